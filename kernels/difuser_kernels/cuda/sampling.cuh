// The graph, and the lanes of a block in which an edge is live. reference.py defines the bits.
//
// A thread decides all 64 lanes of one edge at once, so no sample is ever stored.

#pragma once

#include "warp.cuh"

constexpr u32 GOLDEN = 0x9E3779B9u;
constexpr u64 GOLDEN64 = 0x9E3779B97F4A7C15ull;
constexpr u64 ALL_LANES = ~0ull;
constexpr int XOR_BITS = 31;

struct Graph {
    const i64* offsets;
    const i32* targets;
    const u32* thresholds;
    const u32* floors;  // null under independent cascade
    i64 vertices;
    i64 edges;
    i64 step;  // from one edge's threshold to the next: 1, or 0 if they share one
};

// Some blocks of samples. Kernels name a block by its position here.
struct Sampler {
    const u64* lanes;     // [blocks]: the lanes that hold a sample
    const u32* keys;      // [blocks, 3]: stride, order key, rank key
    const u64* patterns;  // [65, 32]; null under XOR sampling
    const u64* planes;    // [blocks, XOR_BITS]: bit i of the X of each lane; null otherwise
    u64 edge_key;
    i64 blocks;
};

struct Edge {
    i32 source;
    i32 target;
    u32 threshold;
    u32 floor;
    bool has_floor;
};

DEVICE Edge edge_at(const Graph& graph, i32 source, i64 edge) {
    const u32 floor = graph.floors ? graph.floors[edge] : 0;
    const u32 threshold = graph.thresholds[edge * graph.step];
    return {source, graph.targets[edge], threshold, floor, graph.floors != nullptr};
}

DEVICE i32 source_of(const Graph& graph, i64 edge) {
    u32 low = 0, high = graph.vertices - 1;
    while (low < high) {
        const u32 middle = (low + high) / 2;
        if (graph.offsets[middle + 1] <= edge) low = middle + 1;
        else high = middle;
    }
    return low;
}

DEVICE u32 mix(u32 x) {
    x = (x ^ x >> 16) * 0x85EBCA6Bu;
    x = (x ^ x >> 13) * 0xC2B2AE35u;
    return x ^ x >> 16;
}

DEVICE u32 murmur3_round(u32 state, u32 word) {
    word *= 0xCC9E2D51u;
    state ^= (word << 15 | word >> 17) * 0x1B873593u;
    return (state << 13 | state >> 19) * 5 + 0xE6546B64u;
}

DEVICE u64 splitmix(u64 state, u64 position) {
    u64 x = state + (position + 1) * GOLDEN64;
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ull;
    x = (x ^ x >> 27) * 0x94D049BB133111EBull;
    return x ^ x >> 31;
}

// Those of `tied` whose X ^ hashed is below the limit. All lanes are compared together, from the
// top bit down. Sorted X share their top bits, so under FASST most edges leave in a few steps.
DEVICE u64 lanes_below(const u64* planes, u32 hashed, u64 limit, u64 tied) {
    if (limit >> XOR_BITS) return tied;
    u64 below = 0;
    for (int bit = XOR_BITS - 1; bit >= 0 && tied && limit; --bit) {
        const u64 ones = hashed >> bit & 1 ? ~planes[bit] : planes[bit];
        if (limit >> bit & 1) {
            below |= tied & ~ones;
            tied &= ones;
        } else {
            tied &= ~ones;
        }
    }
    return below;
}

// Those of `lanes` in which the edge is live.
DEVICE u64 live_lanes(const Sampler& sampler, i64 block, const Edge& edge, u64 lanes) {
    // Under linear threshold all in-edges of a vertex share one draw, so at most one is live.
    const u32 first = edge.has_floor ? edge.target : edge.source;
    const u64 low = edge.floor, high = low + edge.threshold;
    if (sampler.planes) {
        const u32 state = murmur3_round(murmur3_round(sampler.edge_key, first), edge.target);
        const u32 hashed = mix(state ^ 8);
        const u64* planes = sampler.planes + block * XOR_BITS;
        lanes = lanes_below(planes, hashed, high, lanes);
        return lanes & ~lanes_below(planes, hashed, low, lanes);
    }
    const u32 hashed = mix(mix(first ^ (u32)sampler.edge_key) + edge.target);
    const u32 rounding = (hashed + (hashed | 1) * sampler.keys[3 * block]) >> 7;
    const u32 order = (hashed ^ sampler.keys[3 * block + 1]) * GOLDEN;
    const u32 from = min((u32)((low + rounding) >> 25), 64u);
    const u32 upto = min((u32)((high + rounding) >> 25), 64u);
    if (from == upto) return 0;
    const u64* patterns = sampler.patterns + (order >> 21 & 31);
    const u64 dealt = patterns[32 * upto] ^ patterns[32 * from];
    const u32 turn = order >> 26;
    return lanes & (dealt << turn | dealt >> (64 - turn) % 64);
}
