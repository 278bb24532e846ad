"""The formulas of criterion.pxd, for Python. A Criterion comes as a dict of its fields."""

import numpy as np

from criterion cimport (Criterion, Fits, length_of, residuals_of, speck_lam_of, stable_lam_of,
                        staircase_risk, temperature_of, variance_of)
from heights cimport Step


def score(Criterion criterion, const double[:, ::1] table):
    """Return the rows v, the residuals' part of C, and C. A row of `table` is Fits, and then T."""
    result = np.empty((3, table.shape[0]))
    cdef double[:, ::1] scores = result
    cdef const Fits* fits
    cdef Py_ssize_t t
    for t in range(table.shape[0]):
        fits = <const Fits*>&table[t, 0]
        scores[0, t], scores[1, t] = variance_of(&criterion, fits), residuals_of(&criterion, fits)
        scores[2, t] = length_of(&criterion, fits, table[t, table.shape[1] - 1])
    return result


def staircase_risks(const double[:, ::1] ladder, double settled_boundary, double persistence,
                    double loss):
    cdef const Step* steps = <const Step*>&ladder[0, 0]
    cdef Py_ssize_t t, count = ladder.shape[0]
    return np.array([
        staircase_risk(steps + t, steps + count - 1, settled_boundary, persistence, loss)
        for t in range(count)
    ])


def speck_lam(Criterion criterion, double variance, double boundary):
    return speck_lam_of(&criterion, variance, boundary)


def temperature(double inflation, double settled_inflation, double max_ratio, double power):
    return temperature_of(inflation, settled_inflation, max_ratio, power)


def stable_lam(double low, double high, double wanted, double margin):
    return stable_lam_of(low, high, wanted, margin)
