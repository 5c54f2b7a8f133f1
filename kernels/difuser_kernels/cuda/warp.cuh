// Types and warp-wide steps that all kernels share.
//
// NVRTC has no system headers, so these files include only each other.
// A function marked "collective" must be reached by all 32 threads of a warp. Loops around such
// calls therefore have warp-uniform bounds, and threads with no work pass an empty argument.

#pragma once

typedef signed char i8;
typedef int i32;
typedef long long i64;
typedef unsigned char u8;
typedef unsigned int u32;
typedef unsigned long long u64;

constexpr int WARP = 32;
constexpr u32 WHOLE_WARP = 0xFFFFFFFFu;

#define DEVICE __device__ __forceinline__
// Asking for two resident blocks leaves 128 registers a thread, so that none spills.
#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, 2) void

// "Lane" always means a sample of a block, so a thread's place in its warp is its seat.
DEVICE int seat() { return threadIdx.x % WARP; }
DEVICE u32 seats_before() { return (1u << seat()) - 1; }
DEVICE i64 thread_number() { return (i64)blockIdx.x * THREADS + threadIdx.x; }
DEVICE i64 thread_count() { return (i64)gridDim.x * THREADS; }

// The end of a grid-stride loop over `count` items that whole warps leave together.
DEVICE i64 whole_warps(i64 count) { return (count + WARP - 1) / WARP * WARP; }

// Read a word that another thread may be changing. L1 caches are not coherent, so this skips them.
template <class T> DEVICE T fresh(const T* address) { return *(const volatile T*)address; }

// Collective: the value that the thread in another seat passed.
template <class T> DEVICE T from_seat(T value, int other) {
    return __shfl_sync(WHOLE_WARP, value, other);
}

// Collective: the sum over each aligned group of WIDTH seats.
template <int WIDTH> DEVICE i64 group_sum(i64 value) {
#pragma unroll
    for (int step = WIDTH / 2; step; step /= 2) value += __shfl_xor_sync(WHOLE_WARP, value, step);
    return value;
}

// Collective: the sum over this seat and those before it.
DEVICE int running_sum(int value) {
#pragma unroll
    for (int step = 1; step < WARP; step *= 2) {
        const int earlier = __shfl_up_sync(WHOLE_WARP, value, step);
        if (seat() >= step) value += earlier;
    }
    return value;
}

// Collective: claim `count` places for the warp with one atomic, and return the first.
DEVICE i64 reserve(u64* counter, u32 count) {
    return from_seat(seat() == 0 ? atomicAdd(counter, (u64)count) : 0, 0);
}

// Collective: add to totals[index], with one atomic if the warp agrees on the index.
DEVICE void add_up(i64* totals, i64 index, i64 amount) {
    const i64 leading = from_seat(index, 0);
    if (__all_sync(WHOLE_WARP, !amount || index == leading)) {
        amount = group_sum<WARP>(amount);
        if (seat() != 0) amount = 0;
    }
    if (amount) atomicAdd((u64*)totals + index, (u64)amount);
}
