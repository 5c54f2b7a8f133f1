// Grow many RR sets at once, a level in each launch. sets/reference.py defines the bits.
//
// The log of (member, set) pairs is also the queue: a thread takes one pair of the latest level,
// and skips along its member's in-edges. So the work is even whatever the sizes of the sets are.
// One hash table of pairs tells which members are new.

#include "sampling.cuh"
#include "warp.cuh"

constexpr int RATE_BITS = 30;
constexpr u32 CERTAIN = 1u << 31, SALT = 0x85EBCA6Bu;
constexpr u32 FEW_EDGES = 64, LIKELY = CERTAIN / 16;
constexpr int USED = 0, FULL = 1, EDGES = 2;
constexpr u64 MOST_READS = (1 << 13) - 1, MAX_WIDTH = 1 << 29;

struct Incoming {
    const u64* records;  // [vertices, 2]: the first in-edge, and maximum << 32 | in-degree
    const i32* sources;
    const u32* thresholds;  // null if every edge has its target's maximum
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
    i64 stratified;
};

struct Growth {
    u64* table;  // [2 * room]: 1 + (set << 32 | member), or 0
    i32* members;
    i32* sets;
    u64* counters;    // USED pairs, whether the log is FULL, and EDGES read
    i32* roots;       // [sets]
    u32* keys;        // [sets]
    u64* widths;      // [sets]
    u32* has_grown;   // [sets]: 0 for a root alone
    u32* stopped_at;  // [sets]: the level that stopped the set, or 0
    const u8* is_sentinel;  // [vertices]
    u32* hits;        // [vertices]
    u32* visits;      // [vertices]
    i64 room;
    i64 width_limit;
    i64 steps;
};

// The reads that a vertex costs as a member.
DEVICE u64 reads_of(const Incoming& graph, i64 vertex) {
    const u64 word = graph.records[2 * vertex + 1];
    const u64 reads = graph.is_linear ? 1 : 1 + ((word >> 32) * (u32)word >> 31);
    return reads < MOST_READS ? reads : MOST_READS;
}

DEVICE bool is_too_wide(const Growth& growth, u64 width) {
    return (width - 1) % MAX_WIDTH >= (u64)growth.width_limit;
}

DEVICE void join(const Growth& growth, i64 set, i32 vertex, u64 reads, u32 level) {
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
    const u64 width = atomicAdd(growth.widths + set, reads) + reads;
    if (is_too_wide(growth, width) || growth.is_sentinel[vertex])
        atomicExch(growth.stopped_at + set, level);
}

DEVICE void hit(const Incoming& graph, const Growth& growth, i64 set, i32 source, u32 level) {
    atomicAdd(growth.hits + source, 1u);
    join(growth, set, source, reads_of(graph, source), level);
}

// -log(1 - point / CERTAIN). The intrinsics keep the compiler from fusing any two steps.
DEVICE float exponential(u32 point) {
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
    const u32 degree, maximum;

    DEVICE Fan(const Incoming& given, i64 vertex)
        : graph(given),
          start(given.records[2 * vertex]),
          degree(given.records[2 * vertex + 1]),
          maximum(given.records[2 * vertex + 1] >> 32) {}

    DEVICE u32 threshold(u32 edge) const {
        return graph.thresholds ? graph.thresholds[start + edge] : maximum;
    }
    DEVICE u64 floor(u32 edge) const {
        return graph.floors ? graph.floors[start + edge] : (u64)edge * maximum;
    }

    // Call found(source) for the live edges of the sample that this random word stands for.
    template <class Found> DEVICE void follow(u32 draw, Found found) const {
        if (!degree) return;
        if (graph.is_linear) {
            u32 edge = 0;
            for (u32 left = degree; left > 1; left -= left / 2)
                if (floor(edge + left / 2) <= draw >> 1) edge += left / 2;
            if ((draw >> 1) - floor(edge) < threshold(edge)) found(graph.sources[start + edge]);
        } else if (degree > FEW_EDGES && maximum >= LIKELY) {
            const u32 first = mix(draw + GOLDEN);
            for (u32 edge = 0; edge < degree; ++edge)
                if (mix(first + edge * GOLDEN) >> 1 < threshold(edge))
                    found(graph.sources[start + edge]);
        } else {
            const float scale = __fdiv_rn(maximum < CERTAIN, exponential(maximum));
            const float longest = CERTAIN - 128;
            for (u32 edge = 0;; ++edge) {
                const float gap = __fmul_rn(exponential(draw >> 1), scale);
                edge += (u32)(gap < longest ? gap : longest);
                if (edge >= degree) return;
                draw = mix(draw + GOLDEN);
                if ((u64)mix(~draw) * maximum >> 32 < threshold(edge))
                    found(graph.sources[start + edge]);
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
        const u64 reads = reads_of(graph, root);
        const bool is_stopped = growth.is_sentinel[root] || is_too_wide(growth, reads);
        const bool goes = growth.steps && !is_stopped;
        const Fan fan(graph, root);
        for (i64 set = start; set < start + size; ++set) {
            const u32 even = stream + (u32)(first + set - start) * GOLDEN;
            growth.roots[set] = root;
            growth.keys[set] = groups.stratified ? even : mix(even);
            growth.widths[set] = reads;
            growth.stopped_at[set] = is_stopped;
            if (!goes) continue;
            fan.follow(growth.keys[set], [&](i32 source) {
                growth.has_grown[set] = 1;
                join(growth, set, root, 0, 1);
                hit(graph, growth, set, source, 1);
            });
        }
        atomicAdd(growth.hits + root, (u32)size);
        if (!goes) continue;
        atomicAdd(growth.visits + root, (u32)size);
        if (reads > 1) atomicAdd(growth.counters + EDGES, (reads - 1) * size);
    }
}

// Expand the pairs from `begin` to `end`, which are those of `level`.
KERNEL grow_sets(Incoming graph, Growth growth, i64 begin, i64 end, i64 level) {
    for (i64 at = thread_number(); at < whole_warps(end - begin); at += thread_count()) {
        i64 reads = 0;
        if (at < end - begin) {
            const i32 vertex = growth.members[begin + at], set = growth.sets[begin + at];
            const u32 stopped_at = fresh(growth.stopped_at + set);
            if (vertex != growth.roots[set] && (!stopped_at || stopped_at > level)) {
                reads = reads_of(graph, vertex);
                atomicAdd(growth.visits + vertex, 1u);
                const u32 draw = mix(growth.keys[set] ^ ((u32)vertex + 1) * SALT);
                const auto found = [&](i32 source) { hit(graph, growth, set, source, level + 1); };
                Fan(graph, vertex).follow(draw, found);
            }
        }
        add_up((i64*)growth.counters, EDGES, reads);
    }
}

// Add each edge's threshold, times the visits to its target, to its source's row, if it has one.
// A warp takes a target.
KERNEL add_expected_hits(
    Incoming graph, const u32* visits, i64 vertices, const i32* row_of, u64* expected) {
    for (i64 at = thread_number(); at < 32 * vertices; at += thread_count()) {
        const u64 times = visits[at / 32];
        if (!times) continue;
        const Fan fan(graph, at / 32);
        for (u32 edge = at % 32; edge < fan.degree; edge += 32) {
            const i32 row = row_of[graph.sources[fan.start + edge]];
            if (row >= 0) atomicAdd(expected + row, times * fan.threshold(edge));
        }
    }
}
