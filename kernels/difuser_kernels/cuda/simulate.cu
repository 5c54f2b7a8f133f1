// The evaluator: one job for each simulation, and one step for each seed.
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
    i64* gains;          // [simulations, steps]
    i64 steps;
    u64 key;
    i64 first;  // job number j runs simulation first + j * spacing
    i64 spacing;
};

struct SimulationWalker {
    const Table& table;
    const Simulations& simulations;
    const i64 step;

    DEVICE u32 begin(u32 job) const {
        simulations.gains[table.numbers[job] * simulations.steps + step] = 0;
        return mark(table, claim(table, job, simulations.seeds[step]), 1);
    }

    DEVICE Visit locate(u32 cell) const { return owner_of(table, cell); }

    DEVICE u64 take(u32 cell, const Visit& visit) const {
        const u64 active = take_pending(table, cell, visit.job);
        const i64 amount = simulations.amounts ? simulations.amounts[visit.vertex] : 1;
        add_up(simulations.gains, visit.tag * simulations.steps + step, active ? amount : 0);
        return active;
    }

    DEVICE u32 cross(const Visit& from, const Edge& edge) const {
        if (!from.lanes) return NO_CELL;
        const u64 simulation = simulations.first + from.tag * simulations.spacing;
        const u64 stream = splitmix(simulations.key, simulation);
        const u64 draw = edge.has_floor
                             ? splitmix(stream, edge.target) >> 33
                             : mix((u32)splitmix(stream, edge.source) + edge.target * GOLDEN) >> 1;
        if (!edge.has_floor && draw >= edge.threshold) return NO_CELL;

        const u32 cell = claim(table, from.job, edge.target);
        if (edge.has_floor && cell != NO_CELL) {
            const u64 before = atomicAdd(&cell_at(table, cell).pressure, (u64)edge.threshold);
            if (draw >= before + edge.threshold) return NO_CELL;
        }
        return mark(table, cell, 1);
    }
};

KERNEL start_simulations(Frontier frontier, Table table, Simulations simulations, i64 step) {
    start(frontier, table, SimulationWalker{table, simulations, step});
}

KERNEL walk_simulations(
    Frontier frontier, Graph graph, Table table, Simulations simulations, i64 step) {
    walk(frontier, graph, SimulationWalker{table, simulations, step});
}

KERNEL count_reached(Table table, i64* reached) {
    for (i64 cell = thread_number(); cell < table.size; cell += thread_count()) {
        const Visit visit = outcome(table, cell);
        if (visit.lanes) atomicAdd((u64*)reached + visit.vertex, 1ull);
    }
}
