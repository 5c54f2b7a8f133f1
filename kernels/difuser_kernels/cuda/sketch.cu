// Flajolet-Martin registers: fill them, spread them against live edges, and add them up.
//
// A cell is a vertex within a block, numbered vertex * blocks + block. Its row is 64 one-byte
// registers, which eight neighbouring threads handle as one word each. A register is the largest
// rank among the vertices that the vertex reaches in that sample, or 0xFF once it is visited.

#include "frontier.cuh"
#include "sampling.cuh"
#include "warp.cuh"

constexpr int ROW = 8;
constexpr int RANKS = 64;
constexpr u64 EACH_BYTE = 0x0101010101010101ull;

struct Sketch {
    u64* registers;      // [vertices, blocks, ROW]
    const u64* visited;  // [blocks, vertices]
    const i8* boosts;    // [vertices]; null if there are no values
    i64 vertices;
    i64 blocks;
};

// 1 in each byte that is not zero. No byte may exceed 0x80.
DEVICE u64 nonzero_bytes(u64 word) { return (word + 0x7F * EACH_BYTE) >> 7 & EACH_BYTE; }

// Bit i as byte i, and back.
DEVICE u64 bits_to_bytes(u8 bits) {
    return nonzero_bytes(bits * EACH_BYTE & 0x8040201008040201ull) * 0xFF;
}
DEVICE u64 bytes_to_bits(u64 word) { return nonzero_bytes(word) * 0x0102040810204080ull >> 56; }

DEVICE u64 byte_max(u64 a, u64 b) { return (u64)__vmaxu4(a >> 32, b >> 32) << 32 | __vmaxu4(a, b); }

DEVICE u8 visited_bits(const Sketch& sketch, i64 vertex, i64 block, int word) {
    return sketch.visited[block * sketch.vertices + vertex] >> 8 * word;
}

// One word of the ranks of the vertex itself.
DEVICE u64 own_ranks(
    const Sketch& sketch, const Sampler& sampler, i64 vertex, i64 block, int word) {
    const u32 hashed = mix((u32)vertex ^ sampler.keys[3 * block + 2]);
    const int boost = sketch.boosts ? sketch.boosts[vertex] : 0;
    u64 ranks = 0;
#pragma unroll
    for (int i = 0; i < 8; ++i) {
        const u32 spread = hashed + ((hashed | 1) * (8 * word + i) << 26);
        ranks |= (u64)max(__clz(spread | 1) + boost, 0) << 8 * i;
    }
    return ranks;
}

KERNEL fill_registers(Sketch sketch, Sampler sampler) {
    const i64 words = sketch.vertices * sketch.blocks * ROW;
    for (i64 at = thread_number(); at < words; at += thread_count()) {
        const u32 cell = at / ROW, word = at % ROW;
        const u32 vertex = cell / (u32)sketch.blocks, block = cell % (u32)sketch.blocks;
        sketch.registers[at] = own_ranks(sketch, sampler, vertex, block, word) |
                               bits_to_bytes(visited_bits(sketch, vertex, block, word));
    }
}

// Raise a word of registers to `offered`, and return a bit for each that grew. A visited register
// is the largest byte, so it stays. Most offers change nothing and cost no atomic.
DEVICE u64 raise_registers(u64* word, u64 offered) {
    for (u64 seen = fresh(word);;) {
        const u64 raised = byte_max(seen, offered);
        if (raised == seen) return 0;
        const u64 actual = atomicCAS(word, seen, raised);
        if (actual == seen) return bytes_to_bits(raised ^ seen);
        seen = actual;
    }
}

// Collective: each thread's `cell` pulls the given lanes of the row of `other`. Lanes that grow
// become pending; returns the cell if the caller must queue it.
template <bool READ_IN_THIS_LAUNCH>
DEVICE u32 pull_rows(u64* registers, u64* pending, u32 cell, u32 other, u64 lanes) {
    const u32 pulling = __ballot_sync(WHOLE_WARP, lanes != 0);
    const int word = seat() % ROW, group = seat() - word;

    // In turn t, each group of eight serves its t-th thread. All loads start before any is used.
    u64 rows[ROW], wanted = 0;
#pragma unroll
    for (int turn = 0; turn < ROW; ++turn) {
        if (!(pulling >> turn & (u32)EACH_BYTE)) continue;
        const u8 bits = from_seat(lanes, group + turn) >> 8 * word;
        const i64 row = from_seat(other, group + turn);
        rows[turn] = bits ? fresh(registers + row * ROW + word) : 0;
        wanted |= (u64)bits << 8 * turn;
    }

    bool must_queue = false;
#pragma unroll
    for (int turn = 0; turn < ROW; ++turn) {
        if (!(pulling >> turn & (u32)EACH_BYTE)) continue;
        const i64 row = from_seat(cell, group + turn);
        const u64 visited = (rows[turn] >> 7 & EACH_BYTE) * 0xFF;
        const u64 offered = rows[turn] & ~visited & bits_to_bytes(wanted >> 8 * turn);
        const u64 grown = offered ? raise_registers(registers + row * ROW + word, offered) : 0;
        // Whoever takes these pending lanes must see the registers that grew.
        if (READ_IN_THIS_LAUNCH && grown) __threadfence();
        const bool first = grown && !atomicOr(pending + row, grown << 8 * word);
        const u32 firsts = __ballot_sync(WHOLE_WARP, first);
        if (word == turn) must_queue = firsts >> group & 0xFF;
    }
    return must_queue ? cell : NO_CELL;
}

// Every source pulls the lanes that `changed` in its targets (all, if that is null). A thread
// takes an edge, not a vertex, so a hub is spread over as many warps as its edges fill.
KERNEL sweep_registers(
    Frontier frontier, Graph graph, Sketch sketch, Sampler sampler, const u64* changed,
    u64* pending) {
    const Queue out = begin_level(frontier);
    const i64 first = graph.offsets[0], end = first + whole_warps(graph.edges - first);
    for (i64 at = first + thread_number(); at < end; at += thread_count()) {
        const Edge edge = at < graph.edges ? edge_at(graph, source_of(graph, at), at) : Edge{};
        for (i64 block = 0; block < sketch.blocks; ++block) {
            const u32 cell = edge.source * sketch.blocks + block;
            const u32 other = edge.target * sketch.blocks + block;
            u64 lanes = at < graph.edges ? live_lanes(sampler, block, edge, ALL_LANES) : 0;
            if (lanes && changed) lanes &= changed[other];
            enqueue(out, pull_rows<false>(sketch.registers, pending, cell, other, lanes));
        }
    }
}

// Once few rows change, only their in-neighbours pull. The job of a cell is its block.
struct RegisterWalker {
    const Sketch& sketch;
    const Sampler& sampler;
    u64* const pending;

    DEVICE Visit locate(u32 cell) const {
        return {cell % (u32)sketch.blocks, cell, (i32)(cell / (u32)sketch.blocks), 0};
    }

    DEVICE u64 take(u32 cell, const Visit&) const {
        const u64 lanes = cell == NO_CELL ? 0 : atomicExch(pending + cell, 0ull);
        // Pairs with the fence in pull_rows. Other threads of this warp go on to read the row.
        __threadfence();
        __syncwarp();
        return lanes;
    }

    DEVICE u32 cross(const Visit& from, const Edge& back) const {
        const Edge edge = {back.target, back.source, back.threshold, back.floor, back.has_floor};
        const u64 lanes = from.lanes ? live_lanes(sampler, from.job, edge, from.lanes) : 0;
        const u32 cell = edge.source * sketch.blocks + from.job;
        return pull_rows<true>(sketch.registers, pending, cell, from.tag, lanes);
    }
};

KERNEL walk_registers(
    Frontier frontier, Graph reversed, Sketch sketch, Sampler sampler, u64* pending) {
    walk(frontier, reversed, RegisterWalker{sketch, sampler, pending});
}

// Add to sums[3, vertices], over the lanes in which the vertex is unvisited: 1, the weight of
// max(register, base), and the weight of the base. The base is `unions` ([blocks, ROW]) or, if
// that is null, the vertex's own rank.
KERNEL sum_registers(
    Sketch sketch, Sampler sampler, const u64* unions, const i64* weights, i64* sums) {
    __shared__ i64 weight[RANKS];
    if (threadIdx.x < RANKS) weight[threadIdx.x] = weights[threadIdx.x];
    __syncthreads();

    for (i64 at = thread_number(); at < whole_warps(sketch.vertices * ROW); at += thread_count()) {
        const i64 vertex = at / ROW;
        const int word = at % ROW;
        i64 totals[3] = {0, 0, 0};
        for (i64 block = 0; block < sketch.blocks && vertex < sketch.vertices; ++block) {
            const u8 unvisited = ~visited_bits(sketch, vertex, block, word);
            if (!unvisited) continue;
            const u64 base = unions ? unions[block * ROW + word]
                                    : own_ranks(sketch, sampler, vertex, block, word);
            const u64 row = sketch.registers[(vertex * sketch.blocks + block) * ROW + word];
            const u64 joined = byte_max(row, base);
            totals[0] += __popc(unvisited);
#pragma unroll
            for (int i = 0; i < 8; ++i) {
                if (!(unvisited >> i & 1)) continue;
                totals[1] += weight[(u8)(joined >> 8 * i)];
                totals[2] += weight[(u8)(base >> 8 * i)];
            }
        }
#pragma unroll
        for (int i = 0; i < 3; ++i) {
            const i64 total = group_sum<ROW>(totals[i]);
            if (word == 0 && vertex < sketch.vertices) sums[i * sketch.vertices + vertex] += total;
        }
    }
}
