# The minimum description length criterion C, and the rules that set its temperature and its lam.
#
# docs/choosing.md gives the equations, whose symbols the comments here use. These are only
# formulas, and see no graph. gtfcore/_select/criterion.py describes the fields of the two structs.

from libc.math cimport lgamma, log, pow, sqrt

from heights cimport Step


cdef struct Fits:
    double misfit
    double boundary
    double regions
    double clusters
    double parameters
    double overhead
    double agreement
    double entropy


cdef struct Criterion:
    double n
    double columns
    double floor
    double per_cut
    double total_weight
    Fits settled
    double degree_growth
    double rounding
    double redundancy
    double loud_variance
    bint is_likelihood
    bint has_own_variances
    double network_degree


cdef inline double surprise(double chance) noexcept nogil:
    """A term of an entropy, −p log p."""
    return -chance * log(chance) if chance > 0 else 0


cdef inline double freedom_of(const Criterion* c, const Fits* fits) noexcept nogil:
    return max(c.columns, c.columns * c.n - fits.parameters)


cdef inline double variance_of(const Criterion* c, const Fits* fits) noexcept nogil:
    """v, the variance of the residuals."""
    if c.has_own_variances:
        return c.floor
    return max(2 * fits.misfit / freedom_of(c, fits) + c.rounding, c.floor, 2 * c.rounding)


cdef inline double residuals_of(const Criterion* c, const Fits* fits) noexcept nogil:
    """The part of C that describes the residuals."""
    cdef double variance = variance_of(c, fits)
    cdef double length = c.columns * c.n * (log(variance) + 1) / 2
    if c.is_likelihood:
        length += fits.misfit / variance - freedom_of(c, fits) / 2
    return length / c.redundancy


cdef inline double boundaries_of(const Criterion* c, const Fits* fits) noexcept nogil:
    """A boundary that cuts over a third as much as random labels would is dearer to trace."""
    cdef double by_chance = max(c.total_weight * (1 - fits.agreement), 1e-300)
    cdef double raggedness = max(1, 3 * fits.boundary / by_chance)
    return c.per_cut * max(0, fits.boundary - c.settled.boundary) * raggedness


cdef inline double labels_of(const Criterion* c, const Fits* fits) noexcept nogil:
    """In a network, boundaries have no shape, so each node's label is named in turn.

    Knowing one neighbour's label leaves some share of a label's entropy. On average, half of a
    node's neighbours are named before it. The first counts in full, and each further one half.
    """
    cdef double cut = min(1, fits.boundary / (c.total_weight or 1)), left, share_left = 1
    if cut < 1 - fits.agreement:
        left = surprise(cut) + surprise(1 - cut) + cut * log(1 / fits.agreement - 1)
        share_left = max(0, left) / -log(fits.agreement)
    return c.n * fits.entropy * pow(share_left, max(1, (1 + c.network_degree / 2) / 2))


cdef inline double length_of(const Criterion* c, const Fits* fits,
                             double temperature) noexcept nogil:
    """C at the temperature T, which is how many nodes count as one observation.

    Regions and values cost T times as much as they would in independent noise. A group of T nodes
    has T^g times the edges of one node, so boundaries cost T^(1−g) times as much.
    """
    cdef double placed = max(0, fits.regions - c.settled.regions)
    cdef double loudness = c.loud_variance / variance_of(c, fits)
    cdef double per_boundary = max(pow(temperature, 1 - c.degree_growth), loudness)
    temperature = max(temperature, loudness)
    cdef double added = fits.parameters - c.settled.parameters
    cdef double values = max(temperature * added, added) + temperature * fits.overhead
    # The order in which the regions are listed carries no information.
    cdef double length = residuals_of(c, fits) + values - lgamma(1 + placed)
    cdef double places = placed * log(c.n)
    if placed and c.settled.boundary:
        places += log(c.n) / temperature
    if c.network_degree:
        return length + places + per_boundary * labels_of(c, fits)
    cdef double components = 1 if c.settled.boundary else c.settled.regions
    if fits.regions > fits.clusters:
        places += (fits.regions - fits.clusters) * log(
            fits.clusters - 1 + components / fits.regions)
    return length + temperature * places + per_boundary * boundaries_of(c, fits)


cdef inline double speck_lam_of(const Criterion* c, double variance,
                                double boundary) noexcept nogil:
    """The lam at which F charges a region with this boundary what C does at T = 1."""
    return variance * c.redundancy * (c.per_cut * boundary + log(c.n) + c.columns) / boundary


cdef inline double temperature_of(double inflation, double settled_inflation, double max_ratio,
                                  double power) noexcept nogil:
    """T = I · clip(I₀ / I, 1, max_ratio)^power, where `power` is in proportion to the risk δ."""
    return inflation * pow(min(max(settled_inflation / inflation, 1), max_ratio), power)


cdef inline double staircase_risk(const Step* step, const Step* last, double settled_boundary,
                                  double persistence, double loss) noexcept nogil:
    """δ for one step of a ladder that ends at `last`.

    A staircase loses steps steadily as the height rises, but true steps survive one that is
    `persistence` times as great. So the risk is 1 if the share `loss` of the boundary is lost by
    then, and falls in proportion if less is.
    """
    cdef const Step* above = step
    while above < last and above[1].low <= persistence * step.low:
        above += 1
    cdef double kept = (max(0, above.boundary - settled_boundary)
                        / max(step.boundary - settled_boundary, 1e-300))
    return min(1, (1 - kept * (1 - 1 / step.regions)) / loss)


cdef inline double stable_lam_of(double low, double high, double wanted,
                                 double margin) noexcept nogil:
    """The lam nearest to `margin` · `wanted` that is well inside the heights that give a cut."""
    cdef double room = min(margin, sqrt(high / low)) if low else margin
    return min(max(margin * wanted, low * room), high / room)
