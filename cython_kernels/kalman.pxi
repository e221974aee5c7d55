# The Kalman filter of arima.pyx, which includes this file and describes the state.

cdef extern from *:
    """
    #if defined(__GNUC__) || defined(__clang__)
    #define SB_INLINED inline __attribute__((always_inline)) void
    #elif defined(_MSC_VER)
    #define SB_INLINED __forceinline void
    #else
    #define SB_INLINED inline void
    #endif
    """
    # As a function's return type: void, and compiled afresh wherever it is called.
    ctypedef void inlined "SB_INLINED"

cdef enum:
    STATE = 16

cdef double DIFFUSE_PRIOR = 1e6

cdef struct Process:
    int r
    int d
    double ar[STATE]
    double shock[STATE]
    double carry[STATE]


cdef void describe(
    Process* process, const double* ar, int p, int d, const double* ma, int q
) noexcept nogil:
    cdef int i
    process.r = max(p, q + 1)
    process.d = d
    process.shock[0] = 1.0
    for i in range(STATE):
        process.ar[i] = ar[i] if i < p else 0.0
        if i > 0:
            process.shock[i] = ma[i - 1] if i <= q else 0.0
    # Signed binomial coefficients, which undo d differences.
    process.carry[0] = d
    for i in range(1, d):
        process.carry[i] = -process.carry[i - 1] * (d - i) / (i + 1)


cdef inline double observe(
    const Process* process, int r, int d, const double* state
) noexcept nogil:
    cdef int j
    cdef double value = state[0]
    for j in range(d):
        value += process.carry[j] * state[r + j]
    return value


cdef inline void advance(
    const Process* process, int r, int d, const double* state, double* out, int stride
) noexcept nogil:
    cdef int i
    for i in range(r - 1):
        out[i * stride] = process.ar[i] * state[0] + state[i + 1]
    out[(r - 1) * stride] = process.ar[r - 1] * state[0]
    if d:
        out[r * stride] = observe(process, r, d, state)
    for i in range(r + 1, r + d):
        out[i * stride] = state[i - 1]


cdef void solve(double[STATE + 1]* system, int size) noexcept nogil:
    """Gauss-Jordan with row pivoting. The last column holds the right side, then the answer."""
    cdef int i, j, k, pivot
    cdef double factor
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if fabs(system[i][k]) > fabs(system[pivot][k]):
                pivot = i
        for j in range(k, size + 1):
            system[k][j], system[pivot][j] = system[pivot][j], system[k][j]
        for i in range(size):
            if i != k:
                factor = system[i][k] / system[k][k]
                for j in range(k, size + 1):
                    system[i][j] -= factor * system[k][j]
    for k in range(size):
        system[k][size] /= system[k][k]


cdef void prior(const Process* process, double[STATE]* cov) noexcept nogil:
    """The stationary covariance P = T P T' + R R', beside a diffuse one for the levels.

    Each entry of P is the one below and to its right plus terms in the first row, so summing
    down the diagonals leaves r equations in that row.
    """
    cdef int i, j, k, r = process.r
    cdef const double* ar = &process.ar[0]
    cdef const double* shock = &process.shock[0]
    cdef double system[STATE][STATE + 1]
    cdef double top[STATE + 1]
    for j in range(r):
        for k in range(r + 1):
            system[j][k] = 1.0 if k == j else 0.0
        for k in range(r - j):
            system[j][0] -= ar[k] * ar[j + k]
            if j + k + 1 < r:
                system[j][j + k + 1] -= ar[k]
            if k + 1 < r:
                system[j][k + 1] -= ar[j + k]
            system[j][r] += shock[k] * shock[j + k]
    solve(system, r)
    for j in range(r + 1):
        top[j] = system[j][r] if j < r else 0.0
    for i in range(r + process.d):
        for j in range(r + process.d):
            cov[i][j] = DIFFUSE_PRIOR if i == j else 0.0
    for i in range(r - 1, -1, -1):
        for j in range(r):
            cov[i][j] = (
                ar[i] * ar[j] * top[0] + ar[i] * top[j + 1] + ar[j] * top[i + 1]
                + shock[i] * shock[j] + (cov[i + 1][j + 1] if max(i, j) + 1 < r else 0.0)
            )


cdef inlined sized_kalman(
    const Process* process, int r, int d, const double* series, Py_ssize_t n, double* means,
    double* variances,
) noexcept nogil:
    """Once a value leaves the covariance as it was to the last bit, it is not computed again."""
    cdef int i, j, size = r + d
    cdef Py_ssize_t t
    cdef double surprise, variance = 0.0
    cdef bint missing, steady = False
    cdef double state[STATE]
    cdef double updated[STATE]
    cdef double link[STATE]
    cdef double weights[STATE]
    cdef double cov[STATE][STATE]
    cdef double half[STATE][STATE]
    cdef double left[STATE]
    prior(process, cov)
    for i in range(size):
        state[i] = 0.0
    for t in range(n):
        missing = isnan(series[t])
        if missing or not steady:
            for i in range(size):
                link[i] = observe(process, r, d, cov[i])
            variance = observe(process, r, d, link)
            for i in range(size):
                weights[i] = 0.0 if missing else link[i] / variance
                for j in range(size):
                    left[j] = cov[i][j] - weights[i] * link[j]
                advance(process, r, d, left, &half[0][i], STATE)
            steady = not missing
            for i in range(size):
                advance(process, r, d, half[i], left, 1)
                for j in range(r):
                    left[j] += process.shock[i] * process.shock[j]
                for j in range(size):
                    steady &= left[j] == cov[i][j]
                    cov[i][j] = left[j]
        means[t], variances[t] = observe(process, r, d, state), variance
        surprise = 0.0 if missing else series[t] - means[t]
        for i in range(size):
            updated[i] = state[i] + weights[i] * surprise
        advance(process, r, d, updated, state, 1)


cdef void kalman(
    const Process* process, const double* series, Py_ssize_t n, double* means, double* variances
) noexcept nogil:
    """The usual sizes are spelled out, so that the compiler keeps their states in registers."""
    cdef int r = process.r, d = process.d
    if r == 1 and d == 0:
        sized_kalman(process, 1, 0, series, n, means, variances)
    elif r == 1 and d == 1:
        sized_kalman(process, 1, 1, series, n, means, variances)
    elif r == 2 and d == 0:
        sized_kalman(process, 2, 0, series, n, means, variances)
    elif r == 2 and d == 1:
        sized_kalman(process, 2, 1, series, n, means, variances)
    else:
        sized_kalman(process, r, d, series, n, means, variances)
