// Pre-sample a list of edges, and group edges by source.

#include "sampling.cuh"
#include "warp.cuh"

struct EdgeRows {
    i32* sources;
    i32* targets;
    u32* thresholds;
    u32* floors;  // null under independent cascade
    i64 rows;
    i64 step;  // as in a Graph
};

DEVICE void copy_edge(const EdgeRows& from, i64 row, const EdgeRows& to, i64 place) {
    if (to.sources) to.sources[place] = from.sources[row];
    to.targets[place] = from.targets[row];
    if (to.step) to.thresholds[place] = from.thresholds[row * from.step];
    if (to.floors) to.floors[place] = from.floors[row];
}

DEVICE bool is_ever_live(const EdgeRows& edges, i64 row, const Sampler& sampler) {
    const Edge edge = {edges.sources[row], edges.targets[row], edges.thresholds[row * edges.step],
                       edges.floors ? edges.floors[row] : 0, edges.floors != nullptr};
    for (i64 block = 0; block < sampler.blocks; ++block)
        if (live_lanes(sampler, block, edge, sampler.lanes[block])) return true;
    return false;
}

// For each run of 32 edges: a bit for each that is live in some sample, and how many are.
KERNEL flag_live_edges(EdgeRows edges, Sampler sampler, u32* flags, i64* counts) {
    for (i64 row = thread_number(); row < whole_warps(edges.rows); row += thread_count()) {
        const bool live = row < edges.rows && is_ever_live(edges, row, sampler);
        const u32 votes = __ballot_sync(WHOLE_WARP, live);
        if (seat() == 0) {
            flags[row / WARP] = votes;
            counts[row / WARP] = __popc(votes);
        }
    }
}

// `ends` is the running sum of those counts, so the edges keep their order.
KERNEL compact_edges(EdgeRows edges, const u32* flags, const i64* ends, EdgeRows kept) {
    for (i64 row = thread_number(); row < edges.rows; row += thread_count()) {
        const u32 from_here = flags[row / WARP] >> seat();
        if (from_here & 1) copy_edge(edges, row, kept, ends[row / WARP] - __popc(from_here));
    }
}

// Collective: take the next place of the row's source. Threads with the same source share one
// atomic, so sorted input does not queue up on a hub's counter.
DEVICE i64 next_place(const EdgeRows& edges, i64 row, i64* cursors) {
    const i32 source = row < edges.rows ? edges.sources[row] : -1;
    const u32 peers = __match_any_sync(WHOLE_WARP, source);
    const int leader = __ffs(peers) - 1;
    u64 first = 0;
    if (seat() == leader && source >= 0)
        first = atomicAdd((u64*)cursors + source, (u64)__popc(peers));
    return from_seat(first, leader) + __popc(peers & seats_before());
}

KERNEL count_degrees(EdgeRows edges, i64* degrees) {
    for (i64 row = thread_number(); row < whole_warps(edges.rows); row += thread_count())
        next_place(edges, row, degrees);
}

KERNEL scatter_edges(EdgeRows edges, i64* cursors, EdgeRows grouped) {
    for (i64 row = thread_number(); row < whole_warps(edges.rows); row += thread_count()) {
        const i64 place = next_place(edges, row, cursors);
        if (row < edges.rows) copy_edge(edges, row, grouped, place);
    }
}
