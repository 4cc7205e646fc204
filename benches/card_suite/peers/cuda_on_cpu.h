// Just enough of CUDA to run the peer's kernels on a processor. Each thread of a block is a coroutine, which runs until
// its next barrier.
#include <ucontext.h>

#include <cmath>
#include <functional>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static
#define DYNAMIC_SHARED(name) float* name = dynamic_shared.data()
#define __expf std::exp

struct alignas(8) float2 { float x, y; };
struct alignas(16) float4 { float x, y, z, w; };
static struct { unsigned x, y; } threadIdx, blockIdx, gridDim;
static std::vector<float> dynamic_shared;
static std::vector<ucontext_t> threads;
static ucontext_t scheduler;
static std::function<void()> kernel_body;
static unsigned running;

template <class T> T __ldcs(const T* place) { return *place; }
template <class T> void __stcs(T* place, T value) { *place = value; }
inline float __fdividef(float above, float below) { return above / below; }
inline void atomicAdd(double* total, double part) { *total += part; }
inline void __syncthreads() { swapcontext(&threads[threadIdx.x], &scheduler); }

// Every thread of the block must take part.
inline float __shfl_xor_sync(unsigned, float value, int distance) {
    static float offered[1024];
    offered[threadIdx.x] = value;
    __syncthreads();
    value = offered[threadIdx.x ^ distance];
    __syncthreads();
    return value;
}

static void run_thread() {
    kernel_body();
    running--;
}

static void run_block(std::vector<char>& stacks) {
    const size_t stack = stacks.size() / threads.size();
    for (size_t thread = 0; thread < threads.size(); thread++) {
        getcontext(&threads[thread]);
        threads[thread].uc_stack.ss_sp = &stacks[thread * stack];
        threads[thread].uc_stack.ss_size = stack;
        threads[thread].uc_link = &scheduler;
        makecontext(&threads[thread], run_thread, 0);
    }
    for (running = threads.size(); running > 0;)
        for (threadIdx.x = 0; threadIdx.x < threads.size(); threadIdx.x++) swapcontext(&scheduler, &threads[threadIdx.x]);
}

// `shape` is the grid's two extents, the threads of a block, and the bytes of dynamic shared memory.
template <class... Arguments> void run_grid(void (*kernel)(Arguments...), const unsigned* shape, void** words) {
    kernel_body = [=] {
        void** word = words;
        // Braces take the arguments in order.
        std::apply(kernel, std::tuple<Arguments...>{(Arguments)(size_t)*word++...});
    };
    gridDim = {shape[0], shape[1]};
    threads.resize(shape[2]);
    std::vector<char> stacks(shape[2] * 16384);
    for (blockIdx.y = 0; blockIdx.y < gridDim.y; blockIdx.y++)
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; blockIdx.x++) {
            dynamic_shared.assign(shape[3] / sizeof(float), NAN);
            run_block(stacks);
        }
}
