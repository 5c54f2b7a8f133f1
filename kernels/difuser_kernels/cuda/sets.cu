// Grow many reverse sets at once, a level in each launch. sets/reference.py defines the bits.
//
// The log of (member, set) pairs is also the queue: a thread takes one pair of the latest level,
// and skips along its member's in-edges. So the work is even whatever the sizes of the sets are.
// One hash table of pairs tells which members are new.

#include "sampling.cuh"
#include "warp.cuh"

constexpr int RATE_BITS = 30;
constexpr int TABLE_BITS = 10;
constexpr u64 CERTAIN = 1ull << 31;
constexpr u64 FEW_EDGES = 64, LIKELY = CERTAIN / 32;
constexpr int USED = 0, FULL = 1, VISITS = 2;

struct Incoming {
    const u64* records;  // [vertices, 2]: the first in-edge, and peak << 32 | in-degree
    const u32* scales;
    const i32* sources;
    const u32* thresholds;  // null if every edge has its target's peak
    const u32* floors;      // null as well then, and under independent cascade
    const i64* logarithms;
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
    u64* streams;     // [sets]
    u32* sizes;       // [sets]: 0 for a root alone
    u32* stopped_at;  // [sets]: the level that stopped the set, or 0
    const u8* stops;  // [vertices]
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

// -log2(word / 2^32), with 32 binary places.
DEVICE u64 surprise(const i64* table, u32 word) {
    constexpr int REST = 31 - TABLE_BITS;
    const u64 zeros = __clz(word);
    const u32 fraction = (word << zeros) - CERTAIN;
    const u64 low = table[fraction >> REST], high = table[(fraction >> REST) + 1];
    return ((zeros + 1) << 32) - low - ((high - low) * (fraction & ((1u << REST) - 1)) >> REST);
}

// The in-edges of one vertex.
struct Fan {
    const Incoming& graph;
    const u64 start, degree, scale, peak;

    DEVICE Fan(const Incoming& given, i64 vertex)
        : graph(given),
          start(given.records[2 * vertex]),
          degree((u32)given.records[2 * vertex + 1]),
          scale(given.scales[vertex]),
          peak(given.records[2 * vertex + 1] >> 32) {}

    DEVICE u64 threshold(u64 edge) const {
        return graph.thresholds ? graph.thresholds[start + edge] : peak;
    }
    DEVICE u64 floor(u64 edge) const {
        return graph.floors ? graph.floors[start + edge] : edge * peak;
    }

    // Call found(source, sample) for the live edges of 2^bits independent samples.
    template <class Found> DEVICE void toss(u64 stream, u64 position, int bits, Found found) const {
        if (graph.is_linear) {
            for (int sample = 0; degree && sample < 1 << bits; ++sample) {
                const u64 point = splitmix(stream, position + sample) >> 33;
                u64 edge = 0;
                for (u64 left = degree; left > 1; left -= left / 2)
                    if (floor(edge + left / 2) <= point) edge += left / 2;
                if (point - floor(edge) < threshold(edge)) found(graph.sources[start + edge], sample);
            }
            return;
        }
        for (u64 place = 0;; ++place) {
            const u64 draw = splitmix(stream, position++);
            place += surprise(graph.logarithms, draw >> 32 | 1) * (scale >> 6) >> (scale & 63);
            const u64 edge = place >> bits;
            if (edge >= degree) return;
            if ((u32)draw * peak >> 32 < threshold(edge))
                found(graph.sources[start + edge], place & ((1 << bits) - 1));
        }
    }

    // The same for one sample. Edges that are few or likely each get a coin.
    template <class Found> DEVICE void follow(u64 stream, u64 position, Found found) const {
        if (graph.is_linear || (degree > FEW_EDGES && peak < LIKELY))
            return toss(stream, position, 0, found);
        const u32 key = splitmix(stream, position);
        for (u32 edge = 0; edge < degree; ++edge)
            if (mix(key + edge * GOLDEN) >> 1 < threshold(edge)) found(graph.sources[start + edge], 0);
    }

    // As `toss`, but each edge is live in almost exactly its share of the samples.
    template <class Found> DEVICE void deal(u32 key, u32 first, int bits, Found found) const {
        for (u32 edge = 0; edge < degree; ++edge) {
            const u32 hashed = mix(key + (graph.is_linear ? 0 : edge * GOLDEN));
            const u64 rounding = (hashed + first / 64 * GOLDEN) >> (1 + bits);
            const u64 low = graph.is_linear ? min(floor(edge), CERTAIN) : 0;
            const u64 high = min(low + threshold(edge), CERTAIN);
            const u32 order = mix(hashed ^ (first + 1)), end = (high + rounding) >> (31 - bits);
            for (u32 place = (low + rounding) >> (31 - bits); place < end; ++place)
                found(graph.sources[start + edge], (order + place * (order >> 8 | 1)) % (1u << bits));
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
        const int size = groups.starts[group + 1] - start, bits = 32 - __clz(size - 1);
        const u64 stream = splitmix(groups.key, root);
        for (int sample = 0; sample < size; ++sample) {
            growth.roots[start + sample] = root;
            growth.streams[start + sample] = splitmix(stream, (1ull << 32) + first + sample);
            growth.stopped_at[start + sample] = growth.stops[root];
        }
        if (growth.stops[root] || !growth.steps) continue;
        const auto found = [&](i32 source, int sample) {
            if (sample >= size) return;
            join(growth, start + sample, root, 1);
            join(growth, start + sample, source, 1);
        };
        const Fan fan(graph, root);
        if (groups.dealt) fan.deal(splitmix(stream, size == 64 ? 0 : 1 + first), first, bits, found);
        else fan.toss(growth.streams[start], (u64)root << 32, bits, found);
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
            const auto found = [&](i32 source, int) { join(growth, set, source, level + 1); };
            if (visits && !stopped_at)
                Fan(graph, vertex).follow(growth.streams[set], (u64)vertex << 32, found);
        }
        add_up((i64*)growth.counters, VISITS, visits);
    }
}
