// Enough of CUDA to run the project's kernels, unchanged, on a CPU.
//
// Each thread of a block is a fiber. A warp intrinsic parks a fiber until all 32 have come. An
// atomic, or a load or store in global memory, may hand over to any other, so threads interleave in
// a seeded random order. A launch fails if a warp's threads meet at different intrinsics, or if
// some never come. Blocks run one after another and memory is sequentially consistent: this checks
// logic, not a GPU's memory model.

#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <utility>

#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static

struct Dimension {
    unsigned x;
};
static Dimension threadIdx, blockIdx, gridDim;

// The bounds of this library, which holds the fibers' stacks and all shared memory.
extern "C" [[gnu::visibility("hidden")]] char __ehdr_start[], _end[];

#define UNWATCHED [[gnu::no_sanitize_thread]]

namespace emulator {

typedef unsigned long long Word;
constexpr int HOST = THREADS;
constexpr int STACK_BYTES = 1 << 16;

struct Barrier {
    int arrived, line;
    Word offered[32], values[32];
};

static void* contexts[THREADS + 1][5];
static int ready[THREADS], ready_count, finished;
static Barrier warps[THREADS / 32], block;
static void (*kernel)(void**);
static void** arguments;
static char failure[200];
static Word random_state = 1;

UNWATCHED static unsigned random_below(unsigned limit) {
    random_state = random_state * 6364136223846793005ull + 1442695040888963407ull;
    return (random_state >> 32) * limit >> 32;
}

// GCC's built-in jumps cost a few instructions, where swapcontext makes a system call. `noipa`
// keeps the compiler from concluding that memory is unchanged when a switch returns.
UNWATCHED [[gnu::noipa, gnu::no_sanitize_address]] static void jump(int to) {
    threadIdx.x = to;
    __builtin_longjmp(contexts[to], 1);
}

UNWATCHED [[gnu::noipa, gnu::no_sanitize_address]] static void switch_to(int to) {
    if (!__builtin_setjmp(contexts[threadIdx.x])) jump(to);
    asm volatile("" ::: "memory");
}

// Run a ready fiber, or go back to the host when there is none.
UNWATCHED static void park() {
    if (!ready_count) return switch_to(HOST);
    const int at = random_below(ready_count), next = ready[at];
    ready[at] = ready[--ready_count];
    switch_to(next);
}

UNWATCHED static void maybe_yield() {
    if (random_below(2)) return;
    ready[ready_count++] = threadIdx.x;
    park();
}

UNWATCHED static void wait_at(Barrier& barrier, int first, int count, int line) {
    if (barrier.arrived && barrier.line != line) {
        snprintf(failure, sizeof failure, "threads diverged: lines %d and %d", barrier.line, line);
        switch_to(HOST);
    }
    barrier.line = line;
    if (++barrier.arrived == count) {
        barrier.arrived = 0;
        memcpy(barrier.values, barrier.offered, sizeof barrier.values);
        for (int thread = first; thread < first + count; ++thread) ready[ready_count++] = thread;
    }
    park();
}

// Offer a value to the warp, and return those of all 32 threads.
UNWATCHED static const Word* exchange(unsigned mask, Word value, int line) {
    if (mask != ~0u) {
        snprintf(failure, sizeof failure, "line %d: only whole warps are emulated", line);
        switch_to(HOST);
    }
    Barrier& warp = warps[threadIdx.x / 32];
    warp.offered[threadIdx.x % 32] = value;
    wait_at(warp, threadIdx.x / 32 * 32, 32, line);
    return warp.values;
}

UNWATCHED static void fiber() {
    switch_to(HOST);
    for (;; park()) {
        kernel(arguments);
        ++finished;
    }
}

UNWATCHED [[gnu::noipa, gnu::no_sanitize_address]] static void make_fiber(int thread) {
    alignas(64) static char stacks[THREADS][STACK_BYTES + 320];  // staggered across cache sets
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {stacks[thread], 0, sizeof stacks[thread]};
    makecontext(&context, fiber, 0);
    threadIdx.x = thread;
    if (!__builtin_setjmp(contexts[HOST])) setcontext(&context);
}

// Returns what went wrong, or null.
UNWATCHED static const char* launch(void (*entry)(void**), unsigned grid, void** given) {
    if (finished != THREADS) {  // the first launch, or one after a failure
        for (Barrier& warp : warps) warp.arrived = 0;
        block.arrived = 0;
        for (int thread = 0; thread < THREADS; ++thread) make_fiber(thread);
    }
    kernel = entry, arguments = given, gridDim.x = grid;
    for (unsigned done = 0, first = random_below(grid); done < grid; ++done) {
        blockIdx.x = (first + done) % grid;
        strcpy(failure, "some threads wait at a barrier that others never reach");
        for (ready_count = finished = 0; ready_count < THREADS; ++ready_count)
            ready[ready_count] = ready_count;
        park();
        if (finished != THREADS) return failure;
    }
    return nullptr;
}

// Copy each argument's bytes into its parameter, as the driver does.
template <class... Parameter> void call(void (*function)(Parameter...), void** given) {
    [&]<size_t... i>(std::index_sequence<i...>) {
        function(*static_cast<Parameter*>(given[i])...);
    }(std::index_sequence_for<Parameter...>());
}

template <class T, class Change> UNWATCHED T atomically(T* address, Change change) {
    maybe_yield();
    const T old = *address;
    *address = change(old);
    maybe_yield();
    return old;
}

UNWATCHED static void before_access(const char* address) {
    if (address < __ehdr_start || address >= _end) maybe_yield();
}

}  // namespace emulator

// -fsanitize=thread puts these calls before every load and store. Its runtime is not linked.
#define HOOK extern "C" UNWATCHED [[gnu::noipa, gnu::visibility("hidden")]] void
#define HOOKS(size)                                                       \
    HOOK __tsan_read##size(void* at) { emulator::before_access((char*)at); } \
    HOOK __tsan_write##size(void* at) { emulator::before_access((char*)at); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
HOOK __tsan_read_range(void* at, long) { emulator::before_access((char*)at); }
HOOK __tsan_write_range(void* at, long) { emulator::before_access((char*)at); }
HOOK __tsan_init() {}

#define HERE int line = __builtin_LINE()

inline void __syncthreads(HERE) { emulator::wait_at(emulator::block, 0, THREADS, line); }
inline void __syncwarp(unsigned mask = ~0u, HERE) { emulator::exchange(mask, 0, line); }
inline void __threadfence() { emulator::maybe_yield(); }

template <class T> T __shfl_sync(unsigned mask, T value, int from, HERE) {
    return emulator::exchange(mask, value, line)[from & 31];
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip, HERE) {
    return __shfl_sync(mask, value, threadIdx.x ^ flip, line);
}
template <class T> T __shfl_up_sync(unsigned mask, T value, unsigned delta, HERE) {
    return __shfl_sync(mask, value, threadIdx.x - (threadIdx.x % 32 < delta ? 0 : delta), line);
}

namespace emulator {
UNWATCHED inline unsigned threads_with(const Word* values, Word wanted) {
    unsigned found = 0;
    for (int i = 0; i < 32; ++i) found |= unsigned(values[i] == wanted) << i;
    return found;
}
}  // namespace emulator

inline unsigned __match_any_sync(unsigned mask, int value, HERE) {
    return emulator::threads_with(emulator::exchange(mask, value, line), value);
}
inline unsigned __ballot_sync(unsigned mask, int vote, HERE) {
    return emulator::threads_with(emulator::exchange(mask, vote != 0, line), 1);
}
inline int __any_sync(unsigned mask, int vote, HERE) { return !!__ballot_sync(mask, vote, line); }
inline int __all_sync(unsigned mask, int vote, HERE) { return !__ballot_sync(mask, !vote, line); }

template <class T> T atomicAdd(T* at, T value) {
    return emulator::atomically(at, [=](T old) { return old + value; });
}
template <class T> T atomicOr(T* at, T value) {
    return emulator::atomically(at, [=](T old) { return old | value; });
}
template <class T> T atomicMax(T* at, T value) {
    return emulator::atomically(at, [=](T old) { return old < value ? value : old; });
}
template <class T> T atomicExch(T* at, T value) {
    return emulator::atomically(at, [=](T) { return value; });
}
template <class T> T atomicCAS(T* at, T expected, T value) {
    return emulator::atomically(at, [=](T old) { return old == expected ? value : old; });
}

// Both arguments must have one type, so CUDA's rules for mixed signs never come into it.
template <class T> T min(T a, T b) { return std::min(a, b); }
template <class T> T max(T a, T b) { return std::max(a, b); }

inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline float __fadd_rn(float a, float b) { return a + b; }
inline float __fmul_rn(float a, float b) { return a * b; }
inline float __fdiv_rn(float a, float b) { return a / b; }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (emulator::Word)a * b >> 32; }

inline unsigned __vmaxu4(unsigned a, unsigned b) {
    unsigned larger = 0;
    for (unsigned byte = 0xFF; byte; byte <<= 8) larger |= max(a & byte, b & byte);
    return larger;
}
