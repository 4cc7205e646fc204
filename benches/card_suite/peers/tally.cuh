// Adds the sum of `part` over a block of THREADS threads to `total`.
__device__ __forceinline__ void tally(float part, double* total) {
    __shared__ float warps[THREADS / 32];
#pragma unroll
    for (int distance = 16; distance > 0; distance /= 2) part += __shfl_xor_sync(0xffffffffu, part, distance);
    if (threadIdx.x % 32 == 0) warps[threadIdx.x / 32] = part;
    __syncthreads();
    if (threadIdx.x == 0) {
        float sum = 0.0f;
#pragma unroll
        for (int warp = 0; warp < THREADS / 32; warp++) sum += warps[warp];
        atomicAdd(total, (double)sum);
    }
}

__device__ __forceinline__ float sigmoid(float sum) { return __fdividef(1.0f, 1.0f + __expf(-sum)); }
