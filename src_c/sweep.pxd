# The exact minimum of F on chains, by dynamic programming over where the last segment starts.
#
# Let fit(s..t) be the fit term of nodes s to t as one segment, and price(t) the cost of a cut after
# node t. The least F of the nodes up to t is then
#
#     best(t) = the minimum over s ≤ t of  best(s − 1) + price(s − 1) + fit(s..t).
#
# Each start s is a *candidate*, and the sum on the right is its *value*. Three rules save updating
# every candidate at every node.
#
# 1. PELT: a candidate whose value exceeds that of starting a new segment can never win again, and
#    is dropped (Killick, Fearnhead and Eckley, "Optimal detection of changepoints with a linear
#    computational cost"). This drops almost nothing between two jumps.
# 2. Functional pruning (`can_win`) drops far more, but needs a plain row with one column.
# 3. Otherwise long segments would still take quadratic time, so the worse candidates *sleep* in
#    batches, and are not updated. As fit(s..t) ≥ fit(s..u) + fit(u+1..t), every member of a batch
#    put to sleep at u has a value of at least the batch's least value at u, plus fit(u+1..t). The
#    batch wakes when this bound falls below the best value. The batches form a stack, with the
#    worst at the bottom, and each is about half the size of the one beneath it.
#
# On a trend the bound of rule 3 is loose. So where rows hold only masses and means, it also counts
# the least cost of joining the two stretches, found from a bounding box of the members' rows. Where
# there is a slope penalty, two stretches may save it once by joining, so the bounds of rules 1 and
# 3 are lowered by that much.
#
# With a minimum segment size, the search lags behind position t: it takes in nodes only up to the
# latest start that leaves a large enough segment. All its candidates are then allowed, and the
# rules still hold. The remaining nodes up to t are a *window*, and each candidate is charged for
# joining it.
#
# With a maximum size, a candidate expires once its segment is too large. The rules hold here too,
# except that an earlier start no longer beats a later one for ever.

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from base cimport index_t, poll
from delta cimport Layout, clear, copy_row, extend, join_cost

cdef enum:
    # How many candidates at most stay awake when the rest are put to sleep, which happens once
    # there are over twice as many. More cost time at every node, and fewer make batches wake more
    # often.
    AWAKE_CANDIDATES = 8
    # Room in the stack. It is ample, as the number of candidates above a batch grows by a factor of
    # 4/3 or more from one batch to the next one down.
    MAX_BATCHES = 128
    # A sweep starts with the `patience` of this many nodes, so that it does not give up on short
    # chains.
    PATIENCE_HEAD_START = 50000
    # The rows that a sweep needs to work in.
    SPARE_ROWS = 3 * MAX_BATCHES + 2

cdef extern from *:
    # A batch's box encloses the members whose value is within this share of a cut's price of the
    # least. A smaller margin gives a tighter box, but limits what the box can add to the bound.
    const double BOX_MARGIN "0.1"


cdef struct Interval:
    double low
    double high


cdef struct Candidate:
    double value
    index_t start
    Interval open  # for one column: the levels at which no later start has beaten it
    Interval lost  # and the levels at which an earlier start always will


cdef struct Best:
    double value
    index_t start


cdef struct Batch:
    Py_ssize_t first  # its first candidate; it ends where the next batch begins
    double least  # its members' least value when it went to sleep
    double margin  # members whose value exceeds `least` by more are left out of its box
    double fit  # the fit term of the nodes taken in since it went to sleep


cdef struct Line:  # as in gtfcore/_search/chains.py; each array has an entry for each position
    Py_ssize_t n
    Layout at
    const double* rows  # in node order
    const index_t* order
    const unsigned char* opens
    const double* prices  # of a cut after each position
    const index_t* earliest  # NULL if there is no maximum size
    const index_t* latest  # NULL if there is no minimum size, in which case the next two are unused
    const double* window
    const double* window_fit
    double* best
    double* behind
    index_t* starts
    double* segments
    Candidate* candidates
    double* spare  # SPARE_ROWS rows


cdef struct Layer:  # the prefixes to which a sweep adds exactly one segment
    Py_ssize_t first
    Py_ssize_t count
    const double* slack
    double gap


cdef struct Search:
    Layout at
    bint scalar  # whether rows are plain, with one value
    Py_ssize_t earliest  # the first start that has not expired, or -1 if none ever does
    Candidate* candidates  # the batches' members, followed by those that are awake
    Py_ssize_t count
    Py_ssize_t first_awake
    double* segments  # each start's segment as a row, which is not updated while it sleeps
    Batch* batches
    double* tails  # for each batch, the row of the nodes since it went to sleep
    double* boxes  # for each batch, two rows: the lower and upper corners of its box
    double* work  # two rows to work in
    Py_ssize_t n_batches
    Best lead  # the best candidate that is awake, not counting the window
    int64_t woken  # how many candidates have been woken in all


cdef inline void split_at(Candidate* items, Py_ssize_t low, Py_ssize_t high,
                          Py_ssize_t middle) noexcept nogil:
    """Quickselect: reorder items[low..high] so that the highest values come before `middle`."""
    cdef Py_ssize_t i, j
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, items[middle].value
        while i <= j:
            while items[i].value > pivot:
                i += 1
            while items[j].value < pivot:
                j -= 1
            if i <= j:
                items[i], items[j] = items[j], items[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


cdef inline void enclose(Search* s, Batch* batch, Py_ssize_t end, double* box) noexcept nogil:
    """Find the batch's least value, and the bounding box of the members within its margin."""
    cdef Py_ssize_t m, c, width = s.at.width
    cdef const double* member
    for m in range(batch.first, end):
        batch.least = min(batch.least, s.candidates[m].value)
    for c in range(width):
        box[c], box[width + c] = INFINITY, -INFINITY
    for m in range(batch.first, end):
        if s.candidates[m].value <= batch.least + batch.margin:
            member = s.segments + s.candidates[m].start * width
            for c in range(width):
                box[c], box[width + c] = min(box[c], member[c]), max(box[width + c], member[c])


cdef inline double least_join(Search* s, Py_ssize_t batch, const double* tail) noexcept nogil:
    """A lower bound on the cost of joining the tail to any row in the batch's box.

    It is the cost for a row with the box's least masses, and the means nearest to the tail's.
    """
    cdef const double* low = s.boxes + 2 * batch * s.at.width
    cdef Py_ssize_t c
    if s.at.width > s.at.q + s.at.d:
        return 0
    copy_row(s.work, low, s.at)
    for c in range(s.at.q, s.at.width):
        s.work[c] = min(max(tail[c], low[c]), low[s.at.width + c])
    return join_cost(s.work, tail, s.at)


cdef inline void put_to_sleep(Search* s, double price) noexcept nogil:
    """Put the worse half of the awake candidates to sleep, and repeat until few are left."""
    cdef Py_ssize_t middle
    while s.count - s.first_awake > AWAKE_CANDIDATES and s.n_batches < MAX_BATCHES:
        middle = (s.first_awake + s.count) // 2
        split_at(s.candidates, s.first_awake, s.count - 1, middle)
        s.batches[s.n_batches] = Batch(s.first_awake, INFINITY, BOX_MARGIN * price, 0)
        enclose(s, &s.batches[s.n_batches], middle, s.boxes + 2 * s.n_batches * s.at.width)
        clear(s.tails + s.n_batches * s.at.width, s.at)
        s.n_batches, s.first_awake = s.n_batches + 1, middle


cdef inline void wake_top(Search* s) noexcept nogil:
    """Wake the top batch, and bring its members up to date."""
    s.n_batches -= 1
    cdef Batch* batch = &s.batches[s.n_batches]
    cdef const double* tail = s.tails + s.n_batches * s.at.width
    cdef Py_ssize_t c
    for c in range(batch.first, s.first_awake):
        s.candidates[c].value += batch.fit + extend(
            s.segments + s.candidates[c].start * s.at.width, tail, s.at)
        if s.candidates[c].value < s.lead.value:
            s.lead = Best(s.candidates[c].value, s.candidates[c].start)
    s.woken += s.first_awake - batch.first
    s.first_awake = batch.first


cdef inline Interval within(const double* segment, double margin) noexcept nogil:
    """The levels at which a scalar segment's fit term exceeds its least by at most `margin`."""
    cdef double radius = sqrt(2 * margin / segment[0])
    return Interval(segment[1] - radius, segment[1] + radius)


cdef inline bint can_win(Candidate* c, const double* segment, double fresh) noexcept nogil:
    """Whether there is still a level at which the candidate could be the best.

    This is Maidstone, Hocking, Rigaill and Fearnhead's FPOP. It first narrows `c.open` to the
    levels at which the candidate beats a new start, whose value is `fresh`.
    """
    cdef Interval now = within(segment, fresh - c.value)
    c.open.low, c.open.high = max(c.open.low, now.low), min(c.open.high, now.high)
    return (c.open.low <= c.open.high) & ((c.open.low < c.lost.low) | (c.open.high > c.lost.high))


cdef inline void prune(Search* s, double cutoff) noexcept nogil:
    """Drop the candidates that cannot get below `cutoff`.

    A batch that is wholly above it is woken, with those on top of it, so that it can be dropped.
    """
    cdef Candidate* one
    cdef Py_ssize_t b, c, kept
    cutoff += s.at.slope_penalty
    for b in range(s.n_batches):
        if s.batches[b].least + s.batches[b].fit >= cutoff:
            while s.n_batches > b:
                wake_top(s)
            break
    kept = s.first_awake
    for c in range(s.first_awake, s.count):
        one = &s.candidates[c]
        if one.value < cutoff and (not s.scalar or one.start == s.lead.start
                                   or can_win(one, s.segments + one.start * s.at.width, cutoff)):
            s.candidates[kept] = one[0]
            kept += 1
    s.count = kept


cdef inline void add_start(Search* s, Py_ssize_t start, double value) noexcept nogil:
    cdef Interval lost = Interval(INFINITY, -INFINITY)
    if s.scalar and s.earliest < 0 and s.count and s.lead.value < value:
        lost = within(s.segments + s.lead.start * s.at.width, value - s.lead.value)
    if s.count - s.first_awake > 2 * AWAKE_CANDIDATES:
        put_to_sleep(s, max(0, value - s.lead.value))
    clear(s.segments + start * s.at.width, s.at)
    s.candidates[s.count] = Candidate(value, <index_t>start, Interval(-INFINITY, INFINITY), lost)
    s.count += 1


cdef inline void take_in(Search* s, const double* node) noexcept nogil:
    """Add a node to each awake candidate's segment, and to each batch's tail."""
    cdef Py_ssize_t b, c
    cdef Best lead = Best(INFINITY, 0)
    for c in range(s.first_awake, s.count):
        s.candidates[c].value += extend(s.segments + s.candidates[c].start * s.at.width, node, s.at)
        if s.candidates[c].value < lead.value:
            lead = Best(s.candidates[c].value, s.candidates[c].start)
    s.lead = lead
    for b in range(s.n_batches):
        s.batches[b].fit += extend(s.tails + b * s.at.width, node, s.at)


cdef inline Best best_awake(Search* s, const double* window) noexcept nogil:
    if window == NULL and s.earliest < 0:
        return s.lead
    cdef Best best = Best(INFINITY, 0)
    cdef Candidate* one
    cdef Py_ssize_t c
    cdef double value
    for c in range(s.first_awake, s.count):
        one = &s.candidates[c]
        value = one.value = INFINITY if one.start < s.earliest else one.value
        if window != NULL:
            value += join_cost(s.segments + one.start * s.at.width, window, s.at)
        if value < best.value:
            best = Best(value, one.start)
    return best


cdef inline Best best_of_all(Search* s, const double* window) noexcept nogil:
    """The best candidate, awake or asleep, counting the cost of joining the window if any."""
    cdef Best best = best_awake(s, window)
    cdef Py_ssize_t b, deepest = s.n_batches, end = s.first_awake
    cdef double* tail
    cdef double bound
    for b in range(s.n_batches - 1, -1, -1):
        bound = s.batches[b].least + s.batches[b].fit - s.at.slope_penalty
        tail = s.tails + b * s.at.width
        if window != NULL:
            copy_row(s.work + s.at.width, tail, s.at)
            tail = s.work + s.at.width
            bound += extend(tail, window, s.at)
        if bound < best.value:
            bound += min(least_join(s, b, tail), s.batches[b].margin)
        # Wake a batch if it may hold the best candidate. Also wake one that is small compared with
        # those above it, which keeps the stack shallow.
        if (bound < best.value
                or s.count - end > 3 * (end - s.batches[b].first) + 2 * AWAKE_CANDIDATES):
            deepest = b
        end = s.batches[b].first
    if deepest == s.n_batches:
        return best
    while s.n_batches > deepest:
        wake_top(s)
    return best_awake(s, window)


cdef inline void fill_windows(const Line* line, double* rows, double* fits, double* before,
                              double* before_fit) noexcept nogil:
    """Write the row and the fit term of each position t's window, from latest[t] + 1 to t.

    Each window is made by joining a stretch that ends before a pivot to one that starts at it. So
    no node is ever subtracted from a sum, which would lose precision. `before` and `before_fit` are
    room for the former stretches, at n + 1 positions.
    """
    cdef Layout at = line.at
    cdef Py_ssize_t t, u, first, pivot = -1, width = at.width
    cdef double* after = line.spare
    cdef double after_fit = 0
    clear(after, at)
    for t in range(line.n):
        after_fit += extend(after, line.rows + line.order[t] * width, at)
        first = line.latest[t] + 1
        if first == 0:
            continue
        if first > pivot:
            pivot, after_fit, before_fit[t + 1] = t + 1, 0, 0
            clear(after, at)
            clear(before + pivot * width, at)
            for u in range(t, first - 1, -1):
                copy_row(before + u * width, before + (u + 1) * width, at)
                before_fit[u] = before_fit[u + 1] + extend(
                    before + u * width, line.rows + line.order[u] * width, at)
        copy_row(rows + t * width, before + first * width, at)
        fits[t] = before_fit[first] + after_fit + extend(rows + t * width, after, at)


cdef inline Py_ssize_t sweep_line(const Line* line, const Layer* layer,
                                  double patience) except -1 nogil:
    """Find the best last segment for each position, and write its start to `line.starts`.

    With no `layer`, the least values of F are written to `line.best`.

    With one, this adds exactly one segment to given prefixes, and only reads `line.best`. The
    segment may start only at a position s = first + i, at a cost of
    best[s − 1] + prices[s − 1] + slack[i]. Each value's excess over `line.best` is written to
    `line.behind`, and an excess above `gap` may be overstated.

    Return the position at which the sweep stopped. That is before the end if no candidate is left,
    or if more than `patience` candidates per node have been woken.
    """
    cdef Layout at = line.at
    cdef Batch[MAX_BATCHES] batches
    cdef Search s = Search(
        at, at.plain and at.d == 1, -1, line.candidates, 0, 0, line.segments, &batches[0],
        line.spare, line.spare + MAX_BATCHES * at.width, line.spare + 3 * MAX_BATCHES * at.width, 0,
        Best(INFINITY, 0), 0)
    cdef Py_ssize_t t = layer.first if layer else 0
    cdef Py_ssize_t taken = t, last = t + layer.count if layer else line.n
    cdef double entry, cutoff
    cdef Best found
    cdef int64_t work = 0, counted = 0
    while (t < line.n and (s.count or taken < last)
           and s.woken <= patience * (t + PATIENCE_HEAD_START)):
        s.earliest = line.earliest[t] if line.earliest else -1
        while taken <= (line.latest[t] if line.latest else t):
            entry = 0 if line.opens[taken] else line.best[taken - 1] + line.prices[taken - 1]
            cutoff = entry
            if layer:
                entry += layer.slack[taken - layer.first] if taken < last else INFINITY
                cutoff = min(entry, cutoff + layer.gap)
            prune(&s, -INFINITY if line.opens[taken] else cutoff)
            if entry < INFINITY:
                add_start(&s, taken, entry)
            take_in(&s, line.rows + line.order[taken] * at.width)
            taken += 1
            poll(&work, (s.count - s.first_awake + s.n_batches + 1) * (at.d + 8))
        if not line.latest:
            found = best_of_all(&s, NULL)
        elif line.latest[t] < 0:
            found = Best(INFINITY, 0)
        else:
            found = best_of_all(&s, line.window + t * at.width)
            found.value += line.window_fit[t]
        poll(&work, (s.woken - counted) * (at.d + 8))
        line.starts[t], counted = found.start, s.woken
        if layer:
            line.behind[t] = found.value - line.best[t] if found.value < INFINITY else INFINITY
        else:
            line.best[t] = found.value
        t += 1
    return t
