// One fused step. Each weight is read once and written once, with a hint that leaves the caches to the states.
//
// A thread takes LANES adjacent cells. With HELD, its weights stay in registers until the gain is known. Otherwise it
// applies the last step's correction as each weight goes by. With TILED, a block's weights lie together.

constexpr int SIDE = 2 * RADIUS + 1, BANDS = 2 * ROW_RADIUS + 1, K = SIDE * BANDS;
constexpr int TILE = THREADS * LANES, ACROSS = (COLUMNS + TILE - 1) / TILE;
// From one weight of a cell to its next.
constexpr long long STRIDE = TILED ? TILE : (long long)TILE * ACROSS * ROWS;

union Pack {
    VECTOR whole;
    float lane[LANES];
};

extern "C" __global__ void __launch_bounds__(THREADS, 1)
    step(float* __restrict__ weights, const float* __restrict__ last_state, const float* __restrict__ state,
         float* __restrict__ next_state, const float* __restrict__ target, float* __restrict__ gains,
         double* __restrict__ error) {
    const int column = blockIdx.x * TILE + threadIdx.x * LANES;
    const int cell = (blockIdx.y + ROW_RADIUS) * PITCH + MARGIN + column;
    const int corner = cell - ROW_RADIUS * PITCH - RADIUS;
    const long long tile = blockIdx.y * ACROSS + blockIdx.x;
    float* own = weights + tile * (TILED ? K * TILE : TILE) + threadIdx.x * LANES;
    const float* near = state + corner;

    Pack wanted, gain, next;
    wanted.whole = *(const VECTOR*)(target + cell);
    float sum[LANES] = {};
#if HELD
    Pack held[K];
#pragma unroll
    for (int k = 0; k < K; k++) held[k].whole = __ldcs((const VECTOR*)(own + k * STRIDE));
#pragma unroll
    for (int k = 0; k < K; k++) {
#pragma unroll
        for (int i = 0; i < LANES; i++) sum[i] += held[k].lane[i] * near[k / SIDE * PITCH + k % SIDE + i];
    }
#else
    gain.whole = *(const VECTOR*)(gains + cell);
    const float* last_near = last_state + corner;
#pragma unroll 1
    for (int band = 0; band < BANDS; band++, own += SIDE * STRIDE, near += PITCH, last_near += PITCH) {
        Pack row[SIDE];
#pragma unroll
        for (int k = 0; k < SIDE; k++) row[k].whole = __ldcs((const VECTOR*)(own + k * STRIDE));
#pragma unroll
        for (int k = 0; k < SIDE; k++) {
#pragma unroll
            for (int i = 0; i < LANES; i++) {
                row[k].lane[i] += gain.lane[i] * last_near[k + i];
                sum[i] += row[k].lane[i] * near[k + i];
            }
            __stcs((VECTOR*)(own + k * STRIDE), row[k].whole);
        }
    }
#endif

    float squares = 0.0f;
#pragma unroll
    for (int i = 0; i < LANES; i++) {
        // Past the end of a row, the target is 0 too.
        const float y = column + i < COLUMNS ? sigmoid(sum[i]) : 0.0f;
        const float miss = wanted.lane[i] - y;
        next.lane[i] = y;
        gain.lane[i] = (float)ETA * miss * y * (1.0f - y);
        squares += miss * miss;
    }
    *(VECTOR*)(next_state + cell) = next.whole;

#if HELD
#pragma unroll
    for (int k = 0; k < K; k++) {
#pragma unroll
        for (int i = 0; i < LANES; i++) held[k].lane[i] += gain.lane[i] * near[k / SIDE * PITCH + k % SIDE + i];
        __stcs((VECTOR*)(own + k * STRIDE), held[k].whole);
    }
#else
    *(VECTOR*)(gains + cell) = gain.whole;
#endif
    tally(0.5f * squares, error);
}
