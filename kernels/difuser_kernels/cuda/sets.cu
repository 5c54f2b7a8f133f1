// Grow many reverse sets at once, a level in each launch. sets/reference.py defines the bits.
//
// The log of (member, set) pairs is also the queue: a thread takes one pair of the latest level,
// and skips along its member's in-edges. So the work is even whatever the sizes of the sets are.
// One hash table of pairs tells which members are new.

#include "sampling.cuh"
#include "warp.cuh"

constexpr int RATE_BITS = 30;
constexpr u32 CERTAIN = 1u << 31, SALT = 0x85EBCA6Bu;
constexpr u32 FEW_EDGES = 64, LIKELY = CERTAIN / 16;
constexpr int USED = 0, FULL = 1, VISITS = 2;

struct Incoming {
    const u64* records;  // [vertices, 2]: the first in-edge, and peak << 32 | in-degree
    const i32* sources;
    const u32* thresholds;  // null if every edge has its target's peak
    const u32* floors;      // null as well then, and under independent cascade
    i64 is_linear;
};

// Up to 64 sets of one root each.
struct Groups {
    const i32* roots;
    const i64* firsts;  // the root's own number for the group's first set
    const i64* starts;  // [groups + 1]: the group's first set in this growth
    i64 groups;
    u64 key;
    i64 dealt;
};

struct Growth {
    u64* table;  // [2 * room]: 1 + (set << 32 | member), or 0
    i32* members;
    i32* sets;
    u64* counters;    // USED pairs, whether the log is FULL, and VISITS
    i32* roots;       // [sets]
    u32* keys;        // [sets]
    u32* sizes;       // [sets]: 0 for a root alone
    u32* stopped_at;  // [sets]: the level that stopped the set, or 0
    const u8* stops;  // [vertices]
    u32* hits;        // [vertices]
    u32* visits;      // [vertices]
    i64 room;
    i64 most_members;
    i64 steps;
};

DEVICE void join(const Growth& growth, i64 set, i32 vertex, u32 level) {
    const u64 key = ((u64)set << 32 | vertex) + 1;
    for (u64 slot = splitmix(key, 0);; ++slot) {
        if (fresh(growth.counters + FULL)) return;
        const u64 holder = atomicCAS(growth.table + (slot & (2 * growth.room - 1)), 0ull, key);
        if (holder == key) return;
        if (!holder) break;
    }
    const i64 place = atomicAdd(growth.counters + USED, 1ull);
    if (place >= growth.room) {
        atomicExch(growth.counters + FULL, 1ull);
        return;
    }
    growth.members[place] = vertex;
    growth.sets[place] = set;
    if (atomicAdd(growth.sizes + set, 1u) >= growth.most_members || growth.stops[vertex])
        atomicExch(growth.stopped_at + set, level);
}

DEVICE void hit(const Growth& growth, i64 set, i32 source, u32 level) {
    atomicAdd(growth.hits + source, 1u);
    join(growth, set, source, level);
}

// -log(1 - point / CERTAIN). The intrinsics keep the compiler from fusing any two steps.
DEVICE float surprise(u32 point) {
    const u32 rest = CERTAIN - min(max(point, 1u), CERTAIN - 1);
    const int halvings = __clz(rest) - 1;
    const float lack = (i32)(CERTAIN - (rest << halvings));
    const float s = __fdiv_rn(lack, __fadd_rn(2.0f * CERTAIN, -lack)), square = __fmul_rn(s, s);
    float series = 2.0f / 11;
#pragma unroll
    for (int odd = 9; odd > 0; odd -= 2)
        series = __fadd_rn(__fmul_rn(series, square), __fdiv_rn(2, odd));
    return __fadd_rn(__fmul_rn(halvings, 0.693147180559945f), __fmul_rn(s, series));
}

// The in-edges of one vertex.
struct Fan {
    const Incoming& graph;
    const u64 start;
    const u32 degree, peak;

    DEVICE Fan(const Incoming& given, i64 vertex)
        : graph(given),
          start(given.records[2 * vertex]),
          degree(given.records[2 * vertex + 1]),
          peak(given.records[2 * vertex + 1] >> 32) {}

    DEVICE u32 threshold(u32 edge) const {
        return graph.thresholds ? graph.thresholds[start + edge] : peak;
    }
    DEVICE u64 floor(u32 edge) const {
        return graph.floors ? graph.floors[start + edge] : (u64)edge * peak;
    }

    // Call found(source) for the live edges of the sample that this random word stands for.
    template <class Found> DEVICE void follow(u32 draw, Found found) const {
        if (!degree) return;
        if (graph.is_linear) {
            u32 edge = 0;
            for (u32 left = degree; left > 1; left -= left / 2)
                if (floor(edge + left / 2) <= draw >> 1) edge += left / 2;
            if ((draw >> 1) - floor(edge) < threshold(edge)) found(graph.sources[start + edge]);
        } else if (degree > FEW_EDGES && peak >= LIKELY) {
            const u32 first = mix(draw + GOLDEN);
            for (u32 edge = 0; edge < degree; ++edge)
                if (mix(first + edge * GOLDEN) >> 1 < threshold(edge))
                    found(graph.sources[start + edge]);
        } else {
            const float scale = __fdiv_rn(peak < CERTAIN, surprise(peak)), longest = CERTAIN - 128;
            for (u32 edge = 0;; ++edge) {
                const float gap = __fmul_rn(surprise(draw >> 1), scale);
                edge += (u32)(gap < longest ? gap : longest);
                if (edge >= degree) return;
                draw = mix(draw + GOLDEN);
                if ((u64)mix(~draw) * peak >> 32 < threshold(edge)) found(graph.sources[start + edge]);
            }
        }
    }
};

// Round each root's share of the sets, before and after the batch, to whole sets.
KERNEL round_shares(const i32* roots, i64 count, Groups groups, i64* lows, i64* highs) {
    for (i64 at = thread_number(); at < count; at += thread_count()) {
        const i64 rounding = mix(roots[at] * GOLDEN + (u32)groups.key) >> (32 - RATE_BITS);
        lows[at] = (lows[at] + rounding) >> RATE_BITS;
        highs[at] = (highs[at] + rounding) >> RATE_BITS;
    }
}

// Level 1. A thread takes a group, and logs a root only in the sets that grow.
KERNEL start_sets(Incoming graph, Groups groups, Growth growth) {
    for (i64 group = thread_number(); group < groups.groups; group += thread_count()) {
        const i32 root = groups.roots[group];
        const i64 first = groups.firsts[group], start = groups.starts[group];
        const int size = groups.starts[group + 1] - start;
        const u32 stream = mix(mix(root * GOLDEN + (u32)groups.key) ^ (u32)(groups.key >> 32));
        const bool goes = growth.steps && !growth.stops[root];
        const Fan fan(graph, root);
        for (i64 set = start; set < start + size; ++set) {
            const u32 even = stream + (u32)(first + set - start) * GOLDEN;
            growth.roots[set] = root;
            growth.keys[set] = groups.dealt ? even : mix(even);
            growth.stopped_at[set] = growth.stops[root];
            if (!goes) continue;
            fan.follow(growth.keys[set], [&](i32 source) {
                join(growth, set, root, 1);
                hit(growth, set, source, 1);
            });
        }
        atomicAdd(growth.hits + root, (u32)size);
        if (goes) atomicAdd(growth.visits + root, (u32)size);
    }
}

// Expand the pairs from `begin` to `end`, which are those of `level`.
KERNEL grow_sets(Incoming graph, Growth growth, i64 begin, i64 end, i64 level) {
    for (i64 at = thread_number(); at < whole_warps(end - begin); at += thread_count()) {
        bool visits = at < end - begin;
        if (visits) {
            const i32 vertex = growth.members[begin + at], set = growth.sets[begin + at];
            const u32 stopped_at = fresh(growth.stopped_at + set);
            visits = vertex != growth.roots[set] && (!stopped_at || stopped_at > level);
            if (visits) {
                atomicAdd(growth.visits + vertex, 1u);
                const u32 draw = mix(growth.keys[set] ^ ((u32)vertex + 1) * SALT);
                const auto found = [&](i32 source) { hit(growth, set, source, level + 1); };
                Fan(graph, vertex).follow(draw, found);
            }
        }
        add_up((i64*)growth.counters, VISITS, visits);
    }
}

// Add each edge's threshold, times the visits to its target, to its source's row, if it has one.
// A warp takes a target.
KERNEL add_chances(Incoming graph, const u32* visits, i64 vertices, const i32* row_of, u64* chances) {
    for (i64 at = thread_number(); at < 32 * vertices; at += thread_count()) {
        const u64 times = visits[at / 32];
        if (!times) continue;
        const Fan fan(graph, at / 32);
        for (u32 edge = at % 32; edge < fan.degree; edge += 32) {
            const i32 row = row_of[graph.sources[fan.start + edge]];
            if (row >= 0) atomicAdd(chances + row, times * fan.threshold(edge));
        }
    }
}
