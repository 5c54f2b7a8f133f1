// The one traversal behind cascades, scores, simulations and the last steps of a sketch.
//
// Many searches ("jobs") share one frontier. Its items are cells: a vertex within a job. A cell
// has a word of pending lanes, and is queued by whoever makes that word non-zero, so it waits in
// at most one place and a queue needs no more room than there are cells.
//
// A launch empties one queue and fills the other. Every search runs to a fixed point, so order
// does not matter: while a warp finds few cells it expands them itself, and a long thin frontier
// costs no launch per level. No warp ever waits for another, so any grid is correct.
//
// A walker says what the search means:
//   Visit locate(cell)       the job and vertex of a cell
//   u64 take(cell, visit)    collective: clear and return the pending lanes
//   u32 cross(visit, edge)   collective: pass lanes over an edge; return a cell to queue

#pragma once

#include "sampling.cuh"
#include "warp.cuh"

constexpr u32 NO_CELL = 0xFFFFFFFFu;
constexpr int HOPS_WHILE_OTHERS_WAIT = 8;
constexpr int MOST_HOPS = 4096;  // keeps a launch short enough for Ctrl-C and display watchdogs

struct Frontier {
    u32* cells;   // [2, cell_room]
    u64* pieces;  // [2, piece_room, 2]: runs of a hub's edges, as (cell << 32 | run, lanes)
    u64* counts;  // [3, 2]: cells and pieces being read, being written, and being reset
    i64 cell_room;
    i64 piece_room;
    i64 piece_edges;
    i64 level;  // the number of launches so far
};

struct Queue {
    u32* cells;
    u64* pieces;
    u64* cell_count;
    u64* piece_count;
};

struct Visit {
    u32 job;
    u32 tag;  // the walker's own
    i32 vertex;
    u64 lanes;  // none, in a thread with no work
};

DEVICE Queue queue_at(const Frontier& frontier, i64 level) {
    u64* counts = frontier.counts + level % 3 * 2;
    return {frontier.cells + level % 2 * frontier.cell_room,
            frontier.pieces + level % 2 * frontier.piece_room * 2, counts, counts + 1};
}

// The queue that this launch fills. Resetting the next one here spares the host a memset.
DEVICE Queue begin_level(const Frontier& frontier) {
    if (thread_number() < 2) frontier.counts[(frontier.level + 2) % 3 * 2 + thread_number()] = 0;
    return queue_at(frontier, frontier.level + 1);
}

// Collective.
DEVICE void enqueue(const Queue& queue, u32 cell) {
    const u32 votes = __ballot_sync(WHOLE_WARP, cell != NO_CELL);
    if (!votes) return;
    const i64 first = reserve(queue.cell_count, __popc(votes));
    if (cell != NO_CELL) queue.cells[first + __popc(votes & seats_before())] = cell;
}

// One warp's part in one launch. All methods are collective.
template <class Walker> struct WarpWalk {
    const Frontier& frontier;
    const Graph& graph;
    const Walker& walker;
    const Queue out;
    u32* const found;  // shared memory for 2 * WARP cells
    int held = 0;
    bool wide = false;

    // Hand the cells found so far to the next launch.
    DEVICE void spill() {
        if (!held) return;
        __syncwarp();
        const i64 first = reserve(out.cell_count, held);
        for (int i = seat(); i < held; i += WARP) out.cells[first + i] = found[i];
        __syncwarp();
        held = 0;
    }

    DEVICE void keep(u32 cell) {
        const u32 votes = __ballot_sync(WHOLE_WARP, cell != NO_CELL);
        if (cell != NO_CELL) found[held + __popc(votes & seats_before())] = cell;
        held += __popc(votes);
        if (held > WARP) {
            wide = true;
            spill();
        }
    }

    // Queue all runs of a hub's edges but the first, for other warps, and return the end of the
    // edges left to this thread. Runs that find the queue full stay here, so no work is lost.
    DEVICE i64 split_hubs(u32 cell, u64 lanes, i64 begin, i64 end) {
        const i64 length = frontier.piece_edges;
        for (u32 hubs = __ballot_sync(WHOLE_WARP, end - begin > length); hubs; hubs &= hubs - 1) {
            const int owner = __ffs(hubs) - 1;
            const u64 hub = from_seat(cell, owner), hub_lanes = from_seat(lanes, owner);
            const i64 runs = (from_seat(end - begin, owner) - 1) / length;
            const i64 first = reserve(out.piece_count, runs);
            const i64 queued = min(runs, max(frontier.piece_room - first, 0ll));
            for (i64 i = seat(); i < queued; i += WARP) {
                out.pieces[2 * (first + i)] = hub << 32 | (runs - i);
                out.pieces[2 * (first + i) + 1] = hub_lanes;
            }
            if (seat() == owner) end = min(end, begin + (runs - queued + 1) * length);
        }
        return end;
    }

    // Cross each thread's edges. They are dealt out evenly, so neighbouring threads read
    // neighbouring edges, and a warp is full whatever the degrees are.
    DEVICE void expand(const Visit& visit, i64 begin, i64 end) {
        while (__any_sync(WHOLE_WARP, begin < end)) {
            const int degree = min(end - begin, frontier.piece_edges);
            const int upto = running_sum(degree), total = from_seat(upto, WARP - 1);
            const i64 shift = begin - (upto - degree);
            for (int at = seat(); at - seat() < total; at += WARP) {
                int owner = 0;
#pragma unroll
                for (int step = WARP / 2; step; step /= 2)
                    if (from_seat(upto, owner + step - 1) <= at) owner += step;
                Visit from = {from_seat(visit.job, owner), from_seat(visit.tag, owner),
                              from_seat(visit.vertex, owner), from_seat(visit.lanes, owner)};
                const i64 edge = from_seat(shift, owner) + at;
                if (at >= total) from.lanes = 0;
                keep(walker.cross(from, from.lanes ? edge_at(graph, from.vertex, edge) : Edge{}));
            }
            begin += degree;
        }
    }

    DEVICE void expand_piece(const u64* piece) {
        Visit visit = walker.locate(piece[0] >> 32);
        visit.lanes = piece[1];
        const i64 begin = graph.offsets[visit.vertex] + (u32)piece[0] * frontier.piece_edges;
        const i64 end = min(begin + frontier.piece_edges, graph.offsets[visit.vertex + 1]);
        expand(visit, begin, seat() == 0 ? end : begin);
    }

    // Expand the cells that this warp holds, with `count` more from the queue.
    DEVICE void expand_cells(const u32* queued, int count) {
        __syncwarp();
        u32 cell = NO_CELL;
        if (seat() < held) cell = found[seat()];
        else if (seat() < held + count) cell = queued[seat() - held];
        __syncwarp();
        held = 0;
        wide = false;

        Visit visit = cell == NO_CELL ? Visit{} : walker.locate(cell);
        visit.lanes = walker.take(cell, visit);
        const i64 begin = visit.lanes ? graph.offsets[visit.vertex] : 0;
        const i64 end = visit.lanes ? graph.offsets[visit.vertex + 1] : 0;
        expand(visit, begin, split_hubs(cell, visit.lanes, begin, end));
    }

    // A warp that runs on alone holds back the whole next launch.
    DEVICE bool has_run_long(int hops) const {
        if (hops < HOPS_WHILE_OTHERS_WAIT) return false;
        const bool others_wait = seat() == 0 && (fresh(out.cell_count) | fresh(out.piece_count));
        return __any_sync(WHOLE_WARP, others_wait) || hops >= MOST_HOPS;
    }

    DEVICE void run(const Queue& in) {
        const i64 warp = thread_number() / WARP, warps = thread_count() / WARP;
        const i64 pieces = min((i64)*in.piece_count, frontier.piece_room);
        for (i64 piece = warp; piece < pieces; piece += warps) expand_piece(in.pieces + 2 * piece);
        if (wide) spill();

        const i64 cells = *in.cell_count, share = (cells + warps - 1) / warps;
        const i64 end = min((warp + 1) * share, cells);
        int hops = 0;
        for (i64 next = min(warp * share, cells); held || next < end;) {
            const int count = min(end - next, (i64)(WARP - held));
            expand_cells(in.cells + next, count);
            next += count;
            hops = count ? 0 : hops + 1;
            if (wide || has_run_long(hops)) spill();
        }
    }
};

template <class Walker>
DEVICE void walk(const Frontier& frontier, const Graph& graph, const Walker& walker) {
    __shared__ u32 found[THREADS / WARP][2 * WARP];
    const Queue out = begin_level(frontier);
    WarpWalk<Walker> part{frontier, graph, walker, out, found[threadIdx.x / WARP]};
    part.run(queue_at(frontier, frontier.level));
}
