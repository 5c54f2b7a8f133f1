// The evaluator: one job for each simulation, and one turn for each seed.
//
// It shares no randomness with the samples. A vertex's coins and threshold come from its own
// position in the simulation's SplitMix64 stream, so the order of the traversal does not matter.

#include "frontier.cuh"
#include "marks.cuh"
#include "sampling.cuh"
#include "warp.cuh"

struct Simulations {
    const i32* seeds;
    const i64* amounts;  // [vertices]; null if each is worth 1
    i64* gains;          // [simulations, turns]
    i64 turns;
    u64 key;
    i64 first;  // job number j runs simulation first + j * spacing
    i64 spacing;
    i64 steps;  // the deadline, for the timed kernels
};

// What decides an edge: its own coin or, under linear threshold, its target's threshold.
DEVICE u64 draw_for(const Simulations& simulations, const Visit& from, const Edge& edge) {
    const u64 stream = splitmix(simulations.key, simulations.first + from.tag * simulations.spacing);
    return edge.has_floor ? splitmix(stream, edge.target) >> 33
                          : mix((u32)splitmix(stream, edge.source) + edge.target * GOLDEN) >> 1;
}

struct SimulationWalker {
    const Table& table;
    const Simulations& simulations;
    const i64 turn;

    DEVICE u32 begin(u32 job) const {
        simulations.gains[table.numbers[job] * simulations.turns + turn] = 0;
        return mark(table, claim(table, job, simulations.seeds[turn]), 1);
    }

    DEVICE Visit locate(u32 cell) const { return owner_of(table, cell); }

    DEVICE u64 take(u32 cell, const Visit& visit) const {
        const u64 active = take_pending(table, cell, visit.job);
        const i64 amount = simulations.amounts ? simulations.amounts[visit.vertex] : 1;
        add_up(simulations.gains, visit.tag * simulations.turns + turn, active ? amount : 0);
        return active;
    }

    DEVICE u32 cross(const Visit& from, const Edge& edge) const {
        if (!from.lanes) return NO_CELL;
        const u64 draw = draw_for(simulations, from, edge);
        if (!edge.has_floor && draw >= edge.threshold) return NO_CELL;

        const u32 cell = claim(table, from.job, edge.target);
        if (edge.has_floor && cell != NO_CELL) {
            const u64 before = atomicAdd(&cell_at(table, cell).pressure, (u64)edge.threshold);
            if (draw >= before + edge.threshold) return NO_CELL;
        }
        return mark(table, cell, 1);
    }
};

KERNEL start_simulations(Frontier frontier, Table table, Simulations simulations, i64 turn) {
    start(frontier, table, SimulationWalker{table, simulations, turn});
}

KERNEL walk_simulations(
    Frontier frontier, Graph graph, Table table, Simulations simulations, i64 turn) {
    walk(frontier, graph, SimulationWalker{table, simulations, turn});
}

// With a deadline, as timed.py defines it. A cell's marks are 1 + the most steps that were left
// when it was reached, and so are its pending lanes. A cell that is reached sooner is walked again.
struct TimedWalker {
    const Table& table;
    const Simulations& simulations;
    const i64 turn;

    DEVICE u32 reach(u32 job, i32 vertex, u64 steps_left) const {
        const u32 cell = claim(table, job, vertex);
        if (cell == NO_CELL) return NO_CELL;
        Cell& reached = cell_at(table, cell);
        const u64 before = atomicMax(&reached.marks, 1 + steps_left);
        if (!before) {
            const u64 amount = simulations.amounts ? simulations.amounts[vertex] : 1;
            atomicAdd((u64*)simulations.gains + table.numbers[job] * simulations.turns + turn, amount);
        }
        const bool goes_on = steps_left && before <= steps_left;
        return goes_on && !atomicMax(&reached.pending, 1 + steps_left) ? cell : NO_CELL;
    }

    DEVICE u32 begin(u32 job) const {
        simulations.gains[table.numbers[job] * simulations.turns + turn] = 0;
        return reach(job, simulations.seeds[turn], simulations.steps);
    }

    DEVICE Visit locate(u32 cell) const { return owner_of(table, cell); }

    DEVICE u64 take(u32 cell, const Visit& visit) const {
        return take_pending(table, cell, visit.job);
    }

    DEVICE u32 cross(const Visit& from, const Edge& edge) const {
        const bool live = from.lanes && draw_for(simulations, from, edge) - edge.floor < edge.threshold;
        return live ? reach(from.job, edge.target, from.lanes - 2) : NO_CELL;
    }
};

KERNEL start_timed(Frontier frontier, Table table, Simulations simulations, i64 turn) {
    start(frontier, table, TimedWalker{table, simulations, turn});
}

KERNEL walk_timed(Frontier frontier, Graph graph, Table table, Simulations simulations, i64 turn) {
    walk(frontier, graph, TimedWalker{table, simulations, turn});
}

KERNEL count_reached(Table table, i64* reached) {
    for (i64 cell = thread_number(); cell < table.size; cell += thread_count()) {
        const Visit visit = outcome(table, cell);
        if (visit.lanes) atomicAdd((u64*)reached + visit.vertex, 1ull);
    }
}
