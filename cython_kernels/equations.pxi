# The Newton equations of newton.pyx, which includes this file and describes the model.

cdef extern from "cholesky.h" nogil:
    enum:
        SB_LANES, SB_TILE_ROWS, SB_MARGIN
    void sb_add(double* target, double weight, const double* source, ptrdiff_t count)
    void sb_multiply(double* target, double weight, const double* a, const double* b, ptrdiff_t n)
    double sb_dot(const double* a, const double* b, ptrdiff_t count)
    double sb_total_difference(const double* a, const double* b, ptrdiff_t count)
    void sb_downdate(
        double* matrix, ptrdiff_t n, ptrdiff_t width, ptrdiff_t first, const double* rows,
        ptrdiff_t depth, const ptrdiff_t* spans,
    )
    ptrdiff_t sb_cholesky(
        double* matrix, ptrdiff_t n, ptrdiff_t width, double* worth, double least, double* left,
        ptrdiff_t* swaps,
    )
    double sb_back_substitute(
        const double* matrix, ptrdiff_t n, ptrdiff_t width, ptrdiff_t taken,
        const ptrdiff_t* swaps, double* solution, double* solved,
    )

cdef enum:
    AGE, YEAR, COHORT, CONSTANT

# A parameter is aliased when the others leave it less than this share of its information.
cdef double ALIASED = 1e-12


cdef struct Grid:
    # A row of a table is padded with zeros to ``width``, and a factor's values to ``length``.
    Py_ssize_t ages, years, width, length, factors, parameters
    const int64_t* layout
    double* ones


cdef struct Point:
    double* theta
    double* values
    double* loss
    double* score
    double* information


cdef struct Equations:
    Grid grid
    const int64_t* free
    Py_ssize_t frees, size, count
    # The factors of this step, which leaves out those held whole, and where each one's rows begin.
    ptrdiff_t* moving
    ptrdiff_t* starts
    Py_ssize_t movers, block, blocked, others, width
    # ``blocks`` has the diagonal blocks and ``rows`` joins them to the other parameters, whose own
    # matrix is ``dense``. A row of either of the last two ends with its entry of the gradient.
    double* blocks
    double* rows
    double* dense
    # The position in ``theta`` of each row.
    ptrdiff_t* positions
    ptrdiff_t* swaps
    ptrdiff_t* spans
    double* sums
    double* vectors
    double* step
    double promised


cdef inline Py_ssize_t _padded(Py_ssize_t count) noexcept nogil:
    return (count + SB_LANES - 1) // SB_LANES * SB_LANES


cdef inline Py_ssize_t _axis(const Grid* grid, Py_ssize_t f) noexcept nogil:
    return grid.layout[3 * f]


cdef inline Py_ssize_t _position(const Grid* grid, Py_ssize_t f, Py_ssize_t level) noexcept nogil:
    return grid.layout[3 * f + 1] + level * grid.layout[3 * f + 2]


cdef inline Py_ssize_t _level(
    const Grid* grid, Py_ssize_t f, Py_ssize_t x, Py_ssize_t t
) noexcept nogil:
    """Which of a factor's values a cell reads."""
    if _axis(grid, f) == AGE:
        return x
    return t + grid.ages - 1 - x if _axis(grid, f) == COHORT else t


cdef inline Py_ssize_t _levels(const Grid* grid, Py_ssize_t f) noexcept nogil:
    return grid.ages if _axis(grid, f) == AGE else _level(grid, f, 0, grid.years)


cdef inline double* _along(
    const Grid* grid, const Point* point, Py_ssize_t f, Py_ssize_t x
) noexcept nogil:
    """The values of an odd factor along the row of an age."""
    return point.values + f * grid.length + _level(grid, f, x, 0)


cdef inline void _gather(const Grid* grid, Point* point) noexcept nogil:
    cdef Py_ssize_t f, i
    for f in range(grid.factors):
        for i in range(_levels(grid, f)):
            point.values[f * grid.length + i] = point.theta[_position(grid, f, i)]


cdef void _copy_in(const Grid* grid, const double* table, double* padded) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(grid.ages):
        memcpy(padded + x * grid.width, table + x * grid.years, grid.years * sizeof(double))


cdef cloned _copy_out(
    const Grid* grid, const double* padded, const double* weights, double* table
) noexcept nogil:
    cdef Py_ssize_t x, t, years = grid.years
    cdef double value
    for x in range(grid.ages):
        for t in range(years):
            value = padded[x * grid.width + t]
            table[x * years + t] = value if weights[x * years + t] > 0.0 else 0.0


cdef class _Workspace:
    """One allocation, aligned for vectors, from which equations, points and tables are cut."""

    cdef Equations equations
    cdef const int64_t[:, ::1] layout
    cdef const int64_t[::1] free
    cdef double[::1] memory
    cdef ptrdiff_t[::1] integers
    cdef double* unused

    def __init__(self, structure, Py_ssize_t parameters, Py_ssize_t points, Py_ssize_t tables):
        cdef Equations* e = &self.equations
        cdef Grid* g = &e.grid
        cdef Py_ssize_t r, blocked = 0
        self.layout, self.free, e.size, g.ages, g.years = structure
        g.layout, g.factors, g.parameters = &self.layout[0, 0], self.layout.shape[0], parameters
        g.width = _padded(g.years)
        g.length = _padded(g.ages) + g.width
        e.free, e.frees, e.count = &self.free[0], self.free.shape[0], 0
        for r in range(e.frees):
            e.count += _levels(g, e.free[r])
            blocked = e.count if r < e.size else blocked
        cdef Py_ssize_t width = _padded(e.count - blocked + 1) + SB_MARGIN
        cdef Py_ssize_t matrix = (e.count + SB_TILE_ROWS) * width + _padded(blocked * e.size)
        cdef Py_ssize_t vectors = (2 + points * g.factors) * g.length + 6 * width
        vectors += (1 + points) * _padded(parameters) + (3 * points + tables) * g.ages * g.width
        self.memory = np.empty(matrix + vectors + SB_LANES)
        r = <size_t>&self.memory[0] // sizeof(double) % <size_t>SB_LANES
        self.unused = &self.memory[SB_LANES - r]
        e.blocks, e.rows = self.unused, self.unused + _padded(blocked * e.size)
        self.unused += matrix
        g.ones, e.sums = self.zeros(g.length), self.zeros(g.length)
        e.vectors, e.step = self.zeros(6 * width), self.zeros(parameters)
        for r in range(g.length):
            g.ones[r] = 1.0
        self.integers = np.empty(2 * e.frees + e.count + 2 * width, dtype=np.intp)
        e.moving, e.starts = &self.integers[0], &self.integers[e.frees]
        e.positions = e.starts + e.frees
        e.swaps, e.spans = e.positions + e.count, e.positions + e.count + width

    cdef double* zeros(self, Py_ssize_t count) noexcept:
        self.unused += _padded(count)
        return <double*>memset(self.unused - _padded(count), 0, _padded(count) * sizeof(double))

    cdef double* table(self) noexcept:
        return self.zeros(self.equations.grid.ages * self.equations.grid.width)

    cdef Point point(self) noexcept:
        cdef Grid* g = &self.equations.grid
        cdef double* theta = self.zeros(g.parameters)
        cdef double* values = self.zeros(g.factors * g.length)
        return Point(theta, values, self.table(), self.table(), self.table())


cdef void _arrange(Equations* e, const unsigned char* held) noexcept nogil:
    """Give each factor that can move its rows, and clear them."""
    cdef const Grid* grid = &e.grid
    cdef Py_ssize_t r, i, f
    e.movers = e.block = e.blocked = e.others = 0
    for r in range(e.frees):
        for i in range(_levels(grid, e.free[r])):
            if not held[_position(grid, e.free[r], i)]:
                e.moving[e.movers] = e.free[r]
                e.movers += 1
                e.block += r < e.size
                break
    for r in range(e.movers):
        f = e.moving[r]
        e.starts[r] = r if r < e.block else e.blocked + e.others
        for i in range(_levels(grid, f)):
            e.positions[e.starts[r] + i * (e.block if r < e.block else 1)] = _position(grid, f, i)
        if r < e.block:
            e.blocked += _levels(grid, f)
        else:
            e.others += _levels(grid, f)
    e.width = _padded(e.others + 1) + SB_MARGIN
    e.dense = e.rows + e.blocked * e.width
    memset(e.rows, 0, (e.blocked + e.others + SB_TILE_ROWS) * e.width * sizeof(double))
    memset(e.vectors, 0, 6 * e.width * sizeof(double))
    memset(e.step, 0, grid.parameters * sizeof(double))


cdef inline void _sum_by_level(
    Equations* e, const Point* point, const double* table, Py_ssize_t f, Py_ssize_t g,
    double* target, Py_ssize_t stride,
) noexcept nogil:
    """The table times the slopes of factors f and g, summed along their axis. g = -1 has slope 1.

    The slope of a factor is the value of its partner.
    """
    cdef const Grid* grid = &e.grid
    cdef Py_ssize_t x, t, width = grid.width
    cdef const double* row
    cdef double* sums = e.sums
    cdef double slope
    if _axis(grid, f) == AGE:
        for x in range(grid.ages):
            row = table + x * width
            if g >= 0:
                sb_multiply(sums, 1.0, row, _along(grid, point, g + 1, x), width)
                row = sums
            target[x * stride] = sb_dot(row, _along(grid, point, f + 1, x), width)
        return
    memset(sums, 0, grid.length * sizeof(double))
    for x in range(grid.ages):
        slope = point.values[(f - 1) * grid.length + x]
        if g >= 0:
            slope *= point.values[(g - 1) * grid.length + x]
        sb_add(sums + _level(grid, f, x, 0), slope, table + x * width, width)
    for t in range(_levels(grid, f)):
        target[t * stride] = sums[t]


cdef inline void _cross(
    Equations* e, const Point* point, Py_ssize_t f, Py_ssize_t g, double curvature,
    double* target, Py_ssize_t stride,
) noexcept nogil:
    """The entries that join factors along different axes, each of which comes from one cell."""
    cdef const Grid* grid = &e.grid
    cdef Py_ssize_t x, t, years = grid.years, aged = f if f % 2 == 0 else g
    cdef Py_ssize_t along = _level(grid, f, 0, 1) * stride + _level(grid, g, 0, 1)
    cdef const double* slopes
    cdef double* entries
    cdef double* sums = e.sums
    cdef double slope
    along -= _level(grid, f, 0, 0) * stride + _level(grid, g, 0, 0)
    for x in range(grid.ages):
        slope = point.values[(f - 1) * grid.length + x] if f % 2 else 1.0
        slope *= point.values[(g - 1) * grid.length + x] if g % 2 else 1.0
        slopes = grid.ones if aged % 2 else _along(grid, point, aged + 1, x)
        sb_multiply(sums, slope, point.information + x * grid.width, slopes, grid.width)
        if f ^ 1 == g and curvature:
            sb_add(sums, -curvature, point.score + x * grid.width, grid.width)
        entries = target + _level(grid, f, x, 0) * stride + _level(grid, g, x, 0)
        if along == 1:
            memcpy(entries, sums, years * sizeof(double))
        else:
            for t in range(years):
                entries[t * along] = sums[t]


cdef cloned _assemble(Equations* e, const Point* point, double curvature) noexcept nogil:
    cdef Py_ssize_t r, s, f, g, stride
    cdef double* row
    for r in range(e.movers):
        f, row = e.moving[r], e.rows + e.starts[r] * e.width
        stride = e.width * (e.block if r < e.block else 1)
        _sum_by_level(e, point, point.score, f, -1, row + e.others, stride)
        for s in range(r, e.movers):
            g = e.moving[s]
            if s < e.block:
                _sum_by_level(
                    e, point, point.information, f, g, e.blocks + r * e.block + s, e.block * e.block
                )
            elif _axis(&e.grid, f) == _axis(&e.grid, g):
                _sum_by_level(
                    e, point, point.information, f, g, row + e.starts[s] - e.blocked, stride + 1
                )
            else:
                _cross(e, point, f, g, curvature, row + e.starts[s] - e.blocked, stride)


cdef cloned _factor_blocks(Equations* e, unsigned char* held, double damping) noexcept nogil:
    """Turn ``blocks``, with reciprocals on its diagonal, and ``rows`` into rows of the factor."""
    cdef Py_ssize_t i, r, m, j, size = e.block, width = e.width, length = _padded(e.others + 1)
    cdef double whole, amount, inverse
    cdef double* own
    cdef double* row
    for i in range(e.blocked):
        r, own, row = i % size, e.blocks + i * size, e.rows + i * width
        whole = own[r] = own[r] * (1.0 + damping)
        for m in range(i - r, i):
            amount = e.blocks[m * size + r]
            for j in range(r, size):
                own[j] -= amount * e.blocks[m * size + j]
            sb_add(row, -amount, e.rows + m * width, length)
        if not own[r] > ALIASED * whole:
            held[e.positions[i]] = 1
        own[r] = inverse = 0.0 if held[e.positions[i]] else 1.0 / sqrt(own[r])
        for j in range(r + 1, size):
            own[j] *= inverse
        for j in range(length):
            row[j] *= inverse


cdef void _find_spans(Equations* e) noexcept nogil:
    """For each run of columns, the rows of the blocks that it meets: a cohort meets only some."""
    cdef const Grid* grid = &e.grid
    cdef Py_ssize_t r, i, run, low, high, levels = e.blocked // e.block
    for run in range(e.width // SB_LANES):
        e.spans[2 * run], e.spans[2 * run + 1] = e.blocked, 0
    for r in range(e.block, e.movers):
        for i in range(_levels(grid, e.moving[r])):
            low, high, run = 0, levels, (e.starts[r] - e.blocked + i) // SB_LANES
            if _axis(grid, e.moving[r]) == COHORT and _axis(grid, e.moving[0]) == AGE:
                low, high = grid.ages - 1 - i, grid.ages - 1 - i + grid.years
            elif _axis(grid, e.moving[r]) == COHORT:
                low, high = i + 1 - grid.ages, i + 1
            e.spans[2 * run] = min(e.spans[2 * run], max(low, 0) * e.block)
            e.spans[2 * run + 1] = max(e.spans[2 * run + 1], min(high, levels) * e.block)
    run = e.others // SB_LANES
    e.spans[2 * run], e.spans[2 * run + 1] = 0, e.blocked


cdef inline Py_ssize_t _restrict_to(
    Equations* e, const double* line, double* shares, double* joined
) noexcept nogil:
    """Write the step of the parameter at the top of ``line`` through the rest, which take
    ``shares`` of it. Returns that parameter, or -1 for none."""
    cdef Py_ssize_t i, bound = -1, n = e.others, width = e.width
    cdef double top = 0.0, half
    for i in range(n):
        if line[e.positions[e.blocked + i]] > top:
            bound, top = i, line[e.positions[e.blocked + i]]
    if bound < 0:
        return bound
    half = 0.5 * e.dense[bound * width + bound]
    for i in range(n):
        shares[i] = line[e.positions[e.blocked + i]] / top
        joined[i] = e.dense[min(i, bound) * width + max(i, bound)] - half * shares[i]
    joined[n] = e.dense[bound * width + n]
    for i in range(n):
        sb_add(e.dense + i * width + i, -joined[i], shares + i, n + 1 - i)
        if shares[i]:
            sb_add(e.dense + i * width + i, -shares[i], joined + i, n + 1 - i)
    return bound


cdef cloned _solve_others(
    Equations* e, unsigned char* held, const double* line, double damping
) noexcept nogil:
    """Solve the Schur complement into the first of ``vectors``. The pivot is the parameter with
    the largest share of its information left, and those never chosen end up held."""
    cdef Py_ssize_t j, taken, bound = -1, n = e.others, width = e.width
    cdef const ptrdiff_t* positions = e.positions + e.blocked
    cdef double* solution = e.vectors
    cdef double* solved = solution + width
    cdef double* worth = solved + width
    cdef double* shares = worth + width
    cdef double whole
    for j in range(n):
        whole = e.dense[j * width + j]
        worth[j] = 1.0 / whole if whole > 0.0 and not held[positions[j]] else 0.0
        e.dense[j * width + j] *= 1.0 + damping
    if e.block:
        _find_spans(e)
        sb_downdate(e.dense, n, width, 0, e.rows, e.blocked, e.spans)
    if line != NULL:
        bound = _restrict_to(e, line, shares, shares + width)
    if bound >= 0:
        worth[bound] = 0.0
    taken = sb_cholesky(e.dense, n, width, worth, ALIASED, shares + 2 * width, e.swaps)
    e.promised = sb_back_substitute(e.dense, n, width, taken, e.swaps, solution, solved)
    if bound >= 0:
        solution[bound] = -sb_dot(shares, solution, n)
    for j in range(n):
        held[positions[j]], e.step[positions[j]] = not solved[j], solution[j]


cdef cloned _solve_blocks(Equations* e, const unsigned char* held) noexcept nogil:
    cdef Py_ssize_t i, j, r, size = e.block
    cdef double total
    for i in range(e.blocked - 1, -1, -1):
        if held[e.positions[i]]:
            continue
        r, total = i % size, e.rows[i * e.width + e.others]
        e.promised += total * total
        total -= sb_dot(e.rows + i * e.width, e.vectors, e.others)
        for j in range(r + 1, size):
            total -= e.blocks[i * size + j] * e.step[e.positions[i - r + j]]
        e.step[e.positions[i]] = total * e.blocks[i * size + r]


cdef void _solve(
    Equations* e, const Point* point, unsigned char* held, const double* line, double curvature,
    double damping,
) noexcept nogil:
    """Fill ``step`` and ``promised``, as ``solve`` describes."""
    _arrange(e, held)
    _assemble(e, point, curvature)
    _factor_blocks(e, held, damping)
    _solve_others(e, held, line, damping)
    _solve_blocks(e, held)
