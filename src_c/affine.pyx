"""The formulas of the affine cost, which fits each cluster by least squares on position.

With p coordinates, a row holds its q masses and d means (see delta.pxd), and then for each mass:

- the mean position, p entries;
- the covariance of position, p × p entries;
- the slopes, p entries for each column that shares that mass.

Keeping slopes instead of raw moments lets every cost be worked out from differences, so that
rounding error in a steep trend does not swamp the noise around it.

With a slope penalty, a row uses its slopes only if they lower its fit term by more than the
penalty. Its cost is then

    (the fit term with slopes) + min(`explained`, slope penalty).
"""

from cpython.pycapsule cimport PyCapsule_New

from delta cimport Change, Formulas, Layout, Misfit, Mix, rest_of, span

# No slope is fitted along a coordinate if the earlier coordinates leave less than this share of its
# variance unexplained, as when the nodes lie on a line. Such a slope would be rounding error.
cdef double MIN_RELATIVE_POSITION_VARIANCE = 1e-10
# Nor is one fitted if the variance left is less than this. Positions lie within ±1.
cdef double MIN_POSITION_VARIANCE = 1e-26
FLAT_DIRECTIONS = MIN_RELATIVE_POSITION_VARIANCE, MIN_POSITION_VARIANCE

cdef enum:
    # There is one Point type below for each number of coordinates up to this.
    MAX_AFFINE_COORDINATES = 4


cdef struct Point1:
    double[1] x


cdef struct Point2:
    double[2] x


cdef struct Point3:
    double[3] x


cdef struct Point4:
    double[4] x


ctypedef fused Point:  # fixes the number of coordinates when compiling, so that loops unroll
    Point1
    Point2
    Point3
    Point4


cdef inline Py_ssize_t moments_at(Py_ssize_t p, Py_ssize_t part, Layout at) noexcept nogil:
    """Where in a row the mean position of mass `part` is. Its covariance and slopes follow."""
    return at.q + at.d + part * p * (1 + p + span(at))


cdef inline double quadratic_form(const Point* covariance, const double* v) noexcept nogil:
    cdef Py_ssize_t i, j, p = sizeof(Point) // sizeof(double)
    cdef double total = 0
    for i in range(p):
        for j in range(p):
            total += v[i] * covariance[i].x[j] * v[j]
    return total


cdef inline double explained(const Point* row, Layout at) noexcept nogil:
    """How much the row's slopes lower its fit term."""
    cdef const double* a = <const double*>row
    cdef const double* kept
    cdef Py_ssize_t part, c, p = sizeof(Point) // sizeof(double)
    cdef double total = 0
    for part in range(at.q):
        kept = a + moments_at(p, part, at) + p
        for c in range(span(at)):
            total += a[part] * quadratic_form(<const Point*>kept, kept + p * (p + c))
    return 0.5 * total


cdef inline double combine(const Point* row, const double* b, double sign, Py_ssize_t part,
                           Layout at, double* out, double* flat) noexcept nogil:
    """Return the change in Σ m (y − fitted)² as row a joins b (sign 1) or leaves it (sign −1).

    Only the columns of mass `part` are counted. Leaving is joining with a negative mass. The
    combined row is written to `out`, which may be b or NULL. The change that there would be with no
    slopes is added to `flat`.
    """
    cdef Py_ssize_t i, j, c, p = sizeof(Point) // sizeof(double), first = moments_at(p, part, at)
    cdef const double* a = <const double*>row
    cdef const double* xa = a + first
    cdef const double* xb = b + first
    cdef double ma = sign * a[part], mb = b[part], mass = rest_of(mb, -ma)
    cdef double t = ma / mass, w = t * mb, total = 0, scale, floor, jump, residual
    cdef double[MAX_AFFINE_COORDINATES] dx, inverse, dslope, rhs
    cdef double[MAX_AFFINE_COORDINATES][MAX_AFFINE_COORDINATES] scatter, lower

    # Factorise the combined scatter matrix of positions as L D Lᵀ. `lower` holds L D, and
    # `inverse` holds 1 / D, or 0 along a coordinate that gets no slope.
    for i in range(p):
        dx[i] = xa[i] - xb[i]
        for j in range(i + 1):
            c = p + p * i + j
            scatter[i][j] = lower[i][j] = mb * xb[c] + ma * xa[c] + w * dx[i] * dx[j]
    for i in range(p):
        scale = max(scatter[i][i], mb * xb[p + p * i + i])
        floor = MIN_RELATIVE_POSITION_VARIANCE * scale + MIN_POSITION_VARIANCE * mass
        inverse[i] = 1 / lower[i][i] if lower[i][i] > floor else 0
        for j in range(i + 1, p):
            for c in range(i + 1, j + 1):
                lower[j][c] -= lower[j][i] * lower[c][i] * inverse[i]

    for c in range(span(at)):
        residual = jump = a[at.q + part + c] - b[at.q + part + c]
        for i in range(p):
            residual -= xb[p * (1 + p + c) + i] * dx[i]
            dslope[i] = xa[p * (1 + p + c) + i] - xb[p * (1 + p + c) + i]
        flat[0] += w * jump * jump
        total += w * residual * residual
        # The change is a's misfit to b's slopes, less what refitting the slopes recovers. `rhs` is
        # the right-hand side of the normal equations for that refit, solved here with L.
        for i in range(p):
            rhs[i] = 0
            for j in range(p):
                rhs[i] += ma * xa[p + p * i + j] * dslope[j]
            total += dslope[i] * rhs[i]
            rhs[i] += w * residual * dx[i]
            for j in range(i):
                rhs[i] -= lower[i][j] * inverse[j] * rhs[j]
            total -= rhs[i] * rhs[i] * inverse[i]
        if out == NULL:
            continue
        out[at.q + part + c] = b[at.q + part + c] + t * jump
        # Back substitution turns `rhs` into the change in b's slopes.
        for i in range(p - 1, -1, -1):
            for j in range(i + 1, p):
                rhs[i] -= lower[j][i] * rhs[j]
            rhs[i] *= inverse[i]
            out[first + p * (1 + p + c) + i] = xb[p * (1 + p + c) + i] + rhs[i]

    if out != NULL:
        out[part], scale = mass, 1 / mass
        for i in range(p):
            out[first + i] = xb[i] + t * dx[i]
            for j in range(i + 1):
                out[first + p + p * i + j] = out[first + p + p * j + i] = scatter[i][j] * scale
    return total


cdef double change(const Point* row, const double* b, double sign, Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef double total = 0, flat = 0, of_a, of_b
    cdef Py_ssize_t part
    if sign > 0 and a[0] > b[0]:  # make b the heavier row, whose slopes change least
        a, b = b, a
    for part in range(at.q):
        if a[part] > 0 and b[part] > 0 and rest_of(b[part], -sign * a[part]) > 0:
            total += 0.5 * combine(<const Point*>a, b, sign, part, at, NULL, &flat)
    total = sign * max(sign * total, 0)
    if at.slope_penalty == 0:
        return sign * total
    of_a, of_b = explained(<const Point*>a, at), explained(<const Point*>b, at)
    # The first `min` is the combined row's: its first argument is what that row's slopes explain.
    return sign * (total + min(0.5 * flat + sign * of_a + of_b - total, at.slope_penalty)
                   - sign * min(of_a, at.slope_penalty) - min(of_b, at.slope_penalty))


cdef double misfit(const Point* row, const double* center, Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef Py_ssize_t part, c, i, first, p = sizeof(Point) // sizeof(double)
    cdef double sloped = (at.slope_penalty == 0
                          or explained(<const Point*>center, at) > at.slope_penalty)
    cdef double slope, residual, total = 0
    cdef double[MAX_AFFINE_COORDINATES] dslope
    for part in range(at.q):
        first = moments_at(p, part, at)
        for c in range(span(at)):
            residual = a[at.q + part + c] - center[at.q + part + c]
            for i in range(p):
                slope = sloped * center[first + p * (1 + p + c) + i]
                residual -= slope * (a[first + i] - center[first + i])
                dslope[i] = a[first + p * (1 + p + c) + i] - slope
            total += a[part] * (residual * residual
                                + quadratic_form(<const Point*>(a + first + p), dslope))
    return max(0.5 * total, 0)


cdef void mix(const Point* row, double* whole, double sign, Layout at) noexcept nogil:
    cdef const double* a = <const double*>row
    cdef Py_ssize_t part, c, p = sizeof(Point) // sizeof(double)
    cdef double flat = 0
    for part in range(at.q):
        if a[part] == 0:
            continue
        if whole[part] > 0 and rest_of(whole[part], -sign * a[part]) > 0:
            combine(row, whole, sign, part, at, whole, &flat)
        elif sign < 0:
            whole[part] = 0
        else:
            whole[part] = a[part]
            for c in range(at.q + part, at.q + part + span(at)):
                whole[c] = a[c]
            for c in range(moments_at(p, part, at), moments_at(p, part + 1, at)):
                whole[c] = a[c]


cdef object publish(const Point* _, Formulas* table):
    """Fill the table with the formulas for one Point type, and return it in a capsule.

    Here and in the formulas, the first argument's type serves only to pick the specialisation.
    """
    cdef double (*its_change)(const Point*, const double*, double, Layout) noexcept nogil
    cdef double (*its_misfit)(const Point*, const double*, Layout) noexcept nogil
    cdef void (*its_mix)(const Point*, double*, double, Layout) noexcept nogil
    its_change, its_misfit, its_mix = change, misfit, mix
    table[0] = Formulas(<Change>its_change, NULL, <Misfit>its_misfit, <Mix>its_mix, False)
    return PyCapsule_New(table, NULL, NULL)


cdef Formulas[MAX_AFFINE_COORDINATES] TABLES
AFFINE = {
    1: publish(<Point1*>NULL, &TABLES[0]),
    2: publish(<Point2*>NULL, &TABLES[1]),
    3: publish(<Point3*>NULL, &TABLES[2]),
    4: publish(<Point4*>NULL, &TABLES[3]),
}
