// Bit-parallel cascades: scoring candidates and committing seeds.
//
// A job follows one start through the 64 samples of one block. Job number j belongs to block
// j % blocks, and at each step it sets out from starts[j / blocks + step]. So a batch of
// candidates is one step of many jobs, and a list of seeds is many steps of one job per block.
// Marks go to the table alone: a score is undone by dropping it.

#include "frontier.cuh"
#include "marks.cuh"
#include "sampling.cuh"
#include "warp.cuh"

struct Cascades {
    const i32* starts;
    const u64* visited;  // [blocks, vertices]
    const i64* amounts;  // [vertices]; null if each is worth 1
    i64* gains;          // [starts, blocks]: the value reached
    i64* counts;         // [starts, blocks]: the vertices reached
    i64 blocks;
    i64 vertices;
};

struct CascadeWalker {
    const Table& table;
    const Sampler& sampler;
    const Cascades& cascades;
    const i64 step;

    DEVICE i64 result_of(u32 job) const { return table.numbers[job] + step * cascades.blocks; }

    DEVICE u32 enter(u32 job, u32 block, i32 vertex, u64 lanes) const {
        if (lanes) lanes &= ~cascades.visited[block * cascades.vertices + vertex];
        return lanes ? mark(table, claim(table, job, vertex), lanes) : NO_CELL;
    }

    DEVICE u32 begin(u32 job) const {
        const i64 result = result_of(job);
        cascades.gains[result] = cascades.counts[result] = 0;  // A failed try leaves part sums.
        const i32 vertex = cascades.starts[result / cascades.blocks];
        return enter(job, result % cascades.blocks, vertex, ALL_LANES);
    }

    DEVICE Visit locate(u32 cell) const {
        Visit visit = owner_of(table, cell);
        visit.tag %= (u32)cascades.blocks;
        return visit;
    }

    DEVICE u64 take(u32 cell, const Visit& visit) const {
        const u64 lanes = take_pending(table, cell, visit.job);
        const i64 count = __popcll(lanes), result = result_of(visit.job);
        const i64 amount = cascades.amounts ? cascades.amounts[visit.vertex] : 1;
        add_up(cascades.gains, result, count * amount);
        add_up(cascades.counts, result, count);
        return lanes;
    }

    DEVICE u32 cross(const Visit& from, const Edge& edge) const {
        if (!from.lanes) return NO_CELL;
        const u64 live = live_lanes(sampler, from.tag, edge, from.lanes);
        return enter(from.job, from.tag, edge.target, live);
    }
};

KERNEL start_cascades(
    Frontier frontier, Table table, Sampler sampler, Cascades cascades, i64 step) {
    start(frontier, table, CascadeWalker{table, sampler, cascades, step});
}

KERNEL walk_cascades(
    Frontier frontier, Graph graph, Table table, Sampler sampler, Cascades cascades, i64 step) {
    walk(frontier, graph, CascadeWalker{table, sampler, cascades, step});
}

// Keep the marks of a batch with one job per block.
KERNEL mark_visited(Table table, u64* visited, i64 vertices) {
    for (i64 cell = thread_number(); cell < table.size; cell += thread_count()) {
        const Visit visit = outcome(table, cell);
        if (visit.lanes) visited[visit.tag * vertices + visit.vertex] |= visit.lanes;
    }
}
