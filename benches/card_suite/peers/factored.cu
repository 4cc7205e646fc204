// One step of factored weights: sum = the sum over terms j of gain_j * box(state_j * state).
//
// A block takes a tile of HEIGHT x WIDTH cells through all terms, and keeps its sums in registers. For each term, a
// thread first takes running sums down one column, and then along a run of RUN cells in one row. The next term's loads
// are in flight meanwhile. Gains are stored in the order in which threads read them.

constexpr int SIDE = 2 * RADIUS + 1, REACH = HEIGHT + 2 * RADIUS, WIDTH = RUN * (THREADS / HEIGHT);
// It is odd, so that the threads of a warp, which are in different rows, use different banks.
constexpr int LINE = THREADS + 1;

extern "C" __global__ void __launch_bounds__(THREADS, 1)
    step(float* states, float* gains, const float* __restrict__ target, double* __restrict__ error, int rank) {
    DYNAMIC_SHARED(shared);
    const int thread = threadIdx.x;
    const int top = blockIdx.y * HEIGHT, left = blockIdx.x * WIDTH;
    float* column = states + top * PITCH + left + thread;
    float* own_gains = gains + (blockIdx.y * gridDim.x + blockIdx.x) * (RUN * THREADS) + thread;
    float* run = shared + thread % HEIGHT * LINE + thread / HEIGHT * RUN;

#if STATE_IS_HELD
    float state[REACH];
    constexpr int DOWN = 1;
#else
    float* state = shared + HEIGHT * LINE + thread;
    constexpr int DOWN = THREADS;
#endif
    float term[REACH], gain[RUN], sum[RUN] = {};
#pragma unroll
    for (int row = 0; row < REACH; row++) state[row * DOWN] = column[(long long)rank * STATE_PLANE + row * PITCH];
#pragma unroll
    for (int row = 0; row < REACH; row++) term[row] = column[row * PITCH];

#pragma unroll 1
    for (int j = 0; j < rank; j++, own_gains += GAIN_PLANE) {
#pragma unroll
        for (int i = 0; i < RUN; i++) gain[i] = __ldcs(own_gains + i * THREADS);
        float down = 0.0f;
#pragma unroll
        for (int row = 0; row < REACH; row++) {
            term[row] *= state[row * DOWN];
            down += row < SIDE ? term[row] : term[row] - term[row < SIDE ? 0 : row - SIDE];
            if (row >= SIDE - 1) shared[(row - SIDE + 1) * LINE + thread] = down;
        }
        column += STATE_PLANE;
#pragma unroll
        for (int row = 0; row < REACH; row++) term[row] = column[row * PITCH];
        __syncthreads();
        float along = 0.0f;
#pragma unroll
        for (int i = 0; i < SIDE - 1; i++) along += run[i];
#pragma unroll
        for (int i = 0; i < RUN; i++) {
            along += run[i + SIDE - 1];
            sum[i] += gain[i] * along;
            along -= run[i];
        }
        __syncthreads();
    }

    // Back to a thread for each column, so that the target is read and the state written in whole lines.
#pragma unroll
    for (int i = 0; i < RUN; i++) run[i] = sum[i];
    __syncthreads();
    float squares = 0.0f;
    if (thread < WIDTH && left + thread < COLUMNS) {
        float wanted[HEIGHT];
#pragma unroll
        for (int row = 0; row < HEIGHT; row++)
            wanted[row] = top + row < ROWS ? target[(top + row) * COLUMNS + left + thread] : 0.0f;
#pragma unroll
        for (int row = 0; row < HEIGHT; row++) {
            const float y = top + row < ROWS ? sigmoid(shared[row * LINE + thread]) : 0.0f;
            const float miss = wanted[row] - y;
            column[STATE_PLANE + (row + RADIUS) * PITCH + RADIUS] = y;
            shared[row * LINE + thread] = (float)ETA * miss * y * (1.0f - y);
            squares += miss * miss;
        }
    }
    __syncthreads();
#pragma unroll
    for (int i = 0; i < RUN; i++) own_gains[i * THREADS] = run[i];
    tally(0.5f * squares, error);
}
