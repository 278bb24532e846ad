"""`segment` for series of numbers, one or many, with no Python between one step and the next.

The steps are in univariate/. `constants` and `wish` are dicts with the fields of those structs.
"""

import numpy as np

from gtfcore._kernels import affine, bregman

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t

from base cimport index_t, poll, scratch
from delta cimport Formulas
from univariate.families cimport read_series
from univariate.refinement cimport Outcome, segment_series
from univariate.segments cimport contract
from univariate.shifts cimport Shift, measure_shifts
from univariate.state cimport (BINARY, NORMAL, POISSON, SLOPED, SQUARED, Constants, Series, Wish,
                               make_room)

COSTS = {"squared": SQUARED, "sloped": SLOPED, "normal": NORMAL, "poisson": POISSON}


cdef Series* new_series(list held, Constants constants, Wish wish, Py_ssize_t longest) except NULL:
    cdef Series* s = <Series*>scratch(held, 1, sizeof(Series))
    s.c, s.wish, s.work = constants, wish, 0
    s.formulas[<int>SQUARED] = NULL
    s.formulas[<int>SLOPED] = <Formulas*>PyCapsule_GetPointer(affine.AFFINE[1], NULL)
    s.formulas[<int>NORMAL] = <Formulas*>PyCapsule_GetPointer(bregman.GAUSSIAN, NULL)
    s.formulas[<int>POISSON] = <Formulas*>PyCapsule_GetPointer(bregman.POISSON, NULL)
    s.formulas[<int>BINARY] = s.formulas[<int>POISSON]
    make_room(s, held, longest)
    return s


cdef const double* start_or_null(const double[::1] times) noexcept:
    if times is None:
        return NULL
    return &times[0]


def segment_one(const double[::1] values, const double[::1] times, constants, wish):
    """Segment a series that has at least two values which are not NaN.

    Return the place of each segment's first reading, a key for each segment that is equal where
    they share a value, the places of the outliers, and a dict of the numbers that were chosen.
    """
    cdef list held = []
    cdef Series* s = new_series(held, constants, wish, values.shape[0])
    cdef const double* clock = start_or_null(times)
    cdef Outcome out
    with nogil:
        read_series(s, &values[0], clock, values.shape[0])
        segment_series(s, &out)
    places = np.asarray(<index_t[:s.n]>s.places)
    chosen = {
        "cost": out.choice.fit.family.cost,
        "lam": out.lam,
        "whitening": s.whitening,
        "slope_penalty": out.choice.fit.family.at.slope_penalty,
        "blur": out.choice.fit.family.blur,
        "price": out.price,
    }
    keys = np.array(<index_t[:s.k]>s.labels) if out.cap else np.arange(s.k)
    if not out.choice.fit.variance:  # in an exact series, equal values are one cluster
        contract(s, &out.choice.fit.family)
        keys = np.array(<double[:s.k, :out.choice.fit.family.at.width]>s.rows)[:, 1]
    outliers = np.asarray(<unsigned char[:s.n]>s.outliers).view(bool)
    return places[np.asarray(<index_t[:s.k]>s.starts)], keys, places[outliers], chosen


def find_changes(const double[::1] values, const int64_t[::1] bounds, const double[::1] times,
                 bint shares_times, constants, wish, double min_change):
    """Return a row for each change: its series, its breakpoint, the two levels, and z.

    Series i has the values from bounds[i] up to bounds[i + 1]. Its `times`, if there are any, stand
    beside those, unless all the series share the same ones.
    """
    cdef Py_ssize_t i, j, found, count = 0
    cdef list held = []
    cdef Series* s = new_series(held, constants, wish, np.diff(bounds).max(initial=0))
    cdef Shift* shifts = <Shift*>scratch(held, values.shape[0] + 1, sizeof(Shift))
    cdef const double* clock = start_or_null(times)
    cdef Outcome out
    with nogil:
        for i in range(bounds.shape[0] - 1):
            read_series(s, &values[bounds[i]],
                        clock + bounds[i] if clock and not shares_times else clock,
                        bounds[i + 1] - bounds[i])
            poll(&s.work, 1000)
            if s.n < 2:
                continue
            segment_series(s, &out)
            found = measure_shifts(s, &out, min_change, shifts + count)
            for j in range(count, count + found):
                shifts[j].series = i
            count += found
    return np.array(<double[:count + 1, :sizeof(Shift) // sizeof(double)]><double*>shifts)[:count]
