// What a batch of searches has reached, in one table that they share.
//
// Most cascades are tiny, so the table is a hash table and a job costs only the cells that it
// touches. A job that finds no free cell is flagged, and the host runs it again with more room.
// Once every job can have a cell for every vertex, the table is indexed directly and none fails.

#pragma once

#include "frontier.cuh"
#include "sampling.cuh"
#include "warp.cuh"

constexpr int MOST_PROBES = 32;

// One memory sector, so that a visit costs one transaction.
struct Cell {
    u64 key;       // 1 + (job << 32 | vertex), or 0 while the cell is free
    u64 marks;     // the lanes that have reached the vertex
    u64 pending;   // those of them that have yet to leave it
    u64 pressure;  // in a linear threshold simulation, the weight of the active in-edges
};

struct Table {
    u64* cells;          // [size, 4]
    const u32* numbers;  // [jobs]: each job's number among all batches
    u32* failed;         // [jobs]
    i64 size;
    i64 jobs;
    i64 stride;  // the number of vertices if indexed directly, or else 0
};

DEVICE Cell& cell_at(const Table& table, i64 cell) { return ((Cell*)table.cells)[cell]; }

// The job and vertex of a cell that is in use, tagged with the job's number.
DEVICE Visit owner_of(const Table& table, u32 cell) {
    const u64 key = fresh(&cell_at(table, cell).key) - 1;
    return {(u32)(key >> 32), table.numbers[key >> 32], (i32)key, 0};
}

// Find or claim the cell of a vertex. Keys never change, so all threads settle on the same one.
DEVICE u32 claim(const Table& table, u32 job, i32 vertex) {
    const u64 key = ((u64)job << 32 | vertex) + 1;
    for (int probe = 0; probe < MOST_PROBES; ++probe) {
        const u32 cell = table.stride ? job * table.stride + vertex
                                      : __umulhi(splitmix(key, probe) >> 32, table.size);
        u64* slot = &cell_at(table, cell).key;
        u64 holder = fresh(slot);
        if (!holder) holder = atomicCAS(slot, 0ull, key);
        if (!holder || holder == key) return cell;
        if (fresh(table.failed + job)) return NO_CELL;
    }
    atomicExch(table.failed + job, 1u);
    return NO_CELL;
}

// Mark lanes as reached; return the cell if the caller must queue it. The lanes travel inside the
// atomics, so each is expanded and counted exactly once, and no fence is needed.
DEVICE u32 mark(const Table& table, u32 cell, u64 lanes) {
    if (cell == NO_CELL) return NO_CELL;
    Cell& reached = cell_at(table, cell);
    lanes &= ~fresh(&reached.marks);
    if (lanes) lanes &= ~atomicOr(&reached.marks, lanes);
    return lanes && !atomicOr(&reached.pending, lanes) ? cell : NO_CELL;
}

DEVICE u64 take_pending(const Table& table, u32 cell, u32 job) {
    if (cell == NO_CELL || fresh(table.failed + job)) return 0;
    return atomicExch(&cell_at(table, cell).pending, 0ull);
}

// After a batch: what a cell holds, with no lanes if it is free or its job failed.
DEVICE Visit outcome(const Table& table, i64 cell) {
    const u64 marks = cell_at(table, cell).marks;
    if (!marks) return Visit{};
    Visit visit = owner_of(table, cell);
    visit.lanes = table.failed[visit.job] ? 0 : marks;
    return visit;
}

// Queue `begin(job)` for each job, as the input of the next launch.
template <class Walker>
DEVICE void start(const Frontier& frontier, const Table& table, const Walker& walker) {
    const Queue queue = queue_at(frontier, frontier.level);
    for (i64 job = thread_number(); job < whole_warps(table.jobs); job += thread_count())
        enqueue(queue, job < table.jobs ? walker.begin(job) : NO_CELL);
}
