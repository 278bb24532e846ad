# What `segment` knows of one series of numbers, as it works on it without the GIL.
#
# The files of this folder take the steps of gtfcore/_select/ for the case of one column along one
# chain, with equal weights. Missing values are dropped first, and what is left are the *readings*.
# Every region is then a run of readings, called a segment, and a list of starts describes a cut.

from libc.stdint cimport int64_t, uint64_t

from base cimport index_t, scratch
from delta cimport Formulas, Layout
from heights cimport MAX_STEPS, Pool, Step
from sweep cimport SPARE_ROWS, Candidate, Line

cdef enum:
    # The most entries in a row, which is what a sloping one has.
    MAX_ROW_WIDTH = 5
    # The most values that segments may share. Each takes one bit of a word in `assign_levels`.
    MAX_LEVELS = 64


cdef enum Cost:
    SQUARED
    SLOPED
    NORMAL
    POISSON
    BINARY


cdef struct Constants:  # gtfcore/_select/series.py says where each is defined
    double PROVEN_GAP, CLEAR_STEP_DEVIATIONS, MIN_CLEAR_SHARE, MAX_PROVEN_CUT_SHARE
    double BOUNDARY_COST, NOISE_FLOOR, SPREAD_FLOOR, RIVAL_MARGIN, VARIANCE_CREDIT
    double STAIRCASE_POWER, MAX_STAIRCASE_RATIO, PERSISTENCE_RATIO, STAIRCASE_LOSS
    double MAX_TRUSTED_INFLATION, CROWDED_KURTOSIS, CROWDED_RETURN, WHITENING_SHARE
    double LEAVES_PER_ROOT_NODE, TYPICAL_LAM, LAM_MARGIN, MAX_CAP, MIN_SHARPNESS, RIM_SHARE
    double SMALL_JUMP_QUANTILE, LARGE_JUMP_QUANTILE, MAX_NOISE_JUMP_DEVIATIONS
    double SMALL_JUMP_SQUARE, MEDIAN_JUMP_SQUARE, LARGE_JUMP_SQUARE, OUTLIER_PRICE
    double MIN_NOISE_VARIANCE_SHARE, NOISE_PATCH_NODES, MAX_SPECK_NODES, MIN_LEVEL_NODES
    double MAX_LLOYD_STEPS, MIN_LLOYD_GAIN, CHAIN_PIECE_NODES, PATIENCE
    double SPREAD_JUMP_QUANTILE, SPREAD_EVIDENCE


cdef struct Wish:  # what the caller asks
    Cost cost  # of the plainest family
    bint any_loss
    bint is_robust
    bint may_slope
    bint must_slope
    double scale
    Py_ssize_t min_size  # or 0 if none was given


cdef struct Family:  # as in gtfcore/_select/family.py
    Cost cost
    Layout at
    const double* y  # the values that its rows are made of
    double blur
    double noise
    double floor
    double rounding


cdef struct Merging:  # see merging.pxd; each array has an entry for each segment
    double* rows
    index_t* before  # the segments on either side of one that is still there
    index_t* after
    double* waiting  # the rank of the merge with the one before
    uint64_t* keys  # two entries for each
    Py_ssize_t count  # of the merges, which the other arrays describe in order
    index_t* kept
    index_t* lost
    double* ranks
    double* heights
    Pool* pools


cdef struct Series:
    Constants c
    Wish wish
    const Formulas* formulas[BINARY + 1]
    int64_t work

    Py_ssize_t n
    Py_ssize_t batch  # the length of a batch, for the variance inflation
    double speck  # a speck has fewer readings than this
    double offset
    double whitening
    double spread  # the variance of y
    double jump_variance  # the variance at which independent noise would make the jumps of y
    double extent  # of the times
    index_t* places  # where each reading was, among the missing values
    double* raw
    double* x  # the times, divided by their extent
    double* y  # (raw − offset) · whitening, with spikes levelled
    double* uneven  # the same, as the normal loss takes it
    signed char* spikes  # nonzero where y was levelled
    unsigned char* outliers

    double* heights  # of the boundary before each reading, in the plainest family's tree
    Py_ssize_t n_steps
    Step[MAX_STEPS] ladder  # of that tree

    Py_ssize_t k  # the number of segments in hand
    index_t* starts  # theirs, and then n
    double* rows  # theirs, as of the last `contract`
    index_t* labels  # theirs, if they share values
    double[MAX_LEVELS * MAX_ROW_WIDTH] levels  # the rows of the clusters that those labels name

    # Room to work in, with an entry for each reading and one more.
    double* numbers
    double* more_numbers
    index_t* indices
    Merging merging
    Line line


cdef inline double* doubles(list held, size_t count) except NULL:
    return <double*>scratch(held, count, sizeof(double))


cdef inline index_t* integers(list held, size_t count) except NULL:
    return <index_t*>scratch(held, count, sizeof(index_t))


cdef inline int make_room(Series* s, list held, Py_ssize_t longest) except -1:
    """Point the arrays at room for this many readings, which lasts as long as `held`."""
    cdef Py_ssize_t i, n = longest + 1, cells = n * MAX_ROW_WIDTH
    s.places, s.starts = integers(held, n), integers(held, n)
    s.labels, s.indices = integers(held, n), integers(held, n)
    s.raw, s.x, s.y = doubles(held, n), doubles(held, n), doubles(held, n)
    s.heights, s.numbers, s.more_numbers = doubles(held, n), doubles(held, n), doubles(held, n)
    s.spikes, s.outliers = <signed char*>scratch(held, n, 1), <unsigned char*>scratch(held, n, 1)
    s.uneven, s.rows = doubles(held, n), doubles(held, cells)
    s.merging = Merging(
        doubles(held, cells), integers(held, n), integers(held, n), doubles(held, n),
        <uint64_t*>scratch(held, 2 * n, sizeof(uint64_t)), 0, integers(held, n), integers(held, n),
        doubles(held, n), doubles(held, n), <Pool*>scratch(held, n, sizeof(Pool)),
    )
    cdef index_t* order = integers(held, n)
    cdef unsigned char* opens = <unsigned char*>scratch(held, n, 1)
    for i in range(n):
        order[i], opens[i] = <index_t>i, i == 0
    # No sweep overlaps with a merging, so the two share what room they can.
    s.line.rows, s.line.order, s.line.opens, s.line.behind = s.rows, order, opens, NULL
    s.line.prices, s.line.best, s.line.starts = s.merging.waiting, s.merging.ranks, s.merging.kept
    s.line.window, s.line.window_fit = doubles(held, cells), s.merging.heights
    s.line.segments, s.line.spare = s.merging.rows, doubles(held, SPARE_ROWS * MAX_ROW_WIDTH)
    s.line.candidates = <Candidate*>scratch(held, n, sizeof(Candidate))
    return 0


cdef inline Family family_of(const Series* s, Cost cost, const double* y) noexcept nogil:
    """A family whose rows are laid out as delta.pxd says, and whose noise is yet to be measured."""
    cdef Py_ssize_t width = MAX_ROW_WIDTH if cost == SLOPED else 2
    width += cost == NORMAL or cost == BINARY
    cdef Layout at = Layout(1, 1 + (cost == BINARY), width, cost == SQUARED, s.formulas[cost], 0)
    return Family(cost, at, y, 0, 1, 1, 0)


cdef inline bint is_likelihood(const Family* f) noexcept nogil:
    return f.cost != SQUARED and f.cost != SLOPED


cdef inline bint is_of_counts(const Family* f) noexcept nogil:
    return f.cost == POISSON or f.cost == BINARY


cdef inline double whitened(const Series* s, Py_ssize_t i) noexcept nogil:
    """The reading in the units of y, but not levelled."""
    return (s.raw[i] - s.offset) * s.whitening
