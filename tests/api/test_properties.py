"""Odd but legal input gives the right answer, and broken input a clear error."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gtfcore as gtf

pytest.importorskip("hypothesis")

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

seeded = settings(
    max_examples=120,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    derandomize=True,
    database=None,
    report_multiple_bugs=False,
)
pytestmark = pytest.mark.filterwarnings("ignore:.*no (data|label)", "ignore:the noise of column")

DTYPES = [
    "?",
    "i1",
    "u1",
    "i2",
    "u2",
    "i4",
    "u4",
    "i8",
    "u8",
    "f2",
    "f4",
    "f8",
    "g",
    ">f8",
    ">i4",
    "O",
]
LAYOUTS = [
    np.asfortranarray,
    lambda a: np.repeat(a, 2, axis=0)[::2],
    lambda a: a[::-1].copy()[::-1],
    lambda a: np.broadcast_to(a, a.shape),  # read-only
    lambda a: (
        a
        if a.dtype == object
        else np.frombuffer(b"." + a.tobytes(), a.dtype, offset=1).reshape(a.shape)
    ),
]
SOLVERS = [
    gtf.denoise,
    lambda *args, **options: gtf.denoise(*args, max_clusters=2, **options),
    lambda *args, **options: gtf.denoise(*args, effort="fast", min_size=2, **options),
    lambda graph, signal, lam, **options: gtf.denoise(graph, signal, **options),
    lambda graph, signal, lam, **options: gtf.path(graph, signal, effort="fast", **options).best,
    lambda *args, **options: gtf.anneal(*args, cooling=0.7, **options),
    gtf.spectral,
]


@st.composite
def untidy_matrices(draw, weights=(0, 1, 1, 2, 3)):
    """Return a CSR matrix with loops, repeats, zeros and unsorted rows, and what it means."""
    n = draw(st.integers(1, 9))
    entry = st.tuples(st.integers(0, n - 1), st.sampled_from(weights))
    rows = draw(st.lists(st.lists(entry, max_size=4), min_size=n, max_size=n))
    index, dense = draw(st.sampled_from([np.int32, np.int64])), np.zeros((n, n))
    matrix = sp.csr_array((n, n))
    matrix.indptr = np.cumsum([0, *map(len, rows)]).astype(index)
    matrix.indices = np.array([j for row in rows for j, _ in row], index)
    matrix.data = np.array([w for row in rows for _, w in row], float)
    for i, row in enumerate(rows):
        for j, w in row:
            dense[i, j] = dense[j, i] = max(dense[i, j], w) * (i != j)
    return matrix, dense


def columns(data, n, values):
    d = data.draw(st.integers(1, 3))
    return np.reshape(
        data.draw(st.lists(st.sampled_from(values), min_size=n * d, max_size=n * d)), (n, d)
    )


@seeded
@given(untidy_matrices(), st.sampled_from(["i1", "u8", "f4", "f8", "g"]))
def test_untidy_matrices_are_read_right_and_left_alone(pair, dtype):
    matrix, dense = pair
    matrix.data = matrix.data.astype(dtype)
    before = [array.copy() for array in (matrix.data, matrix.indices, matrix.indptr)]
    assert (gtf.Graph(matrix).to_scipy().toarray() == dense).all()
    assert all(map(np.array_equal, before, (matrix.data, matrix.indices, matrix.indptr)))


@seeded
@given(
    untidy_matrices(),
    st.sampled_from(DTYPES),
    st.sampled_from(LAYOUTS),
    st.sampled_from(SOLVERS),
    st.data(),
)
def test_dtype_and_layout_do_not_matter(pair, dtype, layout, solve, data):
    matrix, dense = pair
    signal = columns(data, len(dense), [0, 1, 5, 100]).astype(dtype)
    odd, weight = layout(signal), layout(np.ones(len(dense), dtype))
    fit = solve(matrix, odd, 0.7, node_weight=weight)
    assert np.array_equal(fit.signal, solve(dense, signal.astype(float), 0.7).signal)
    assert np.array_equal(odd, signal)


@settings(seeded, max_examples=300)
@given(
    untidy_matrices((0, 1e-300, 1e-9, 1, 1, 1e40)),
    st.sampled_from([0, 5e-324, 1e-200, 0.3, 1e12, 1e200]),
    st.sampled_from([1e-90, 1, 1, 1e90]),
    st.sampled_from(SOLVERS),
    st.data(),
)
def test_extreme_values_give_a_true_objective(pair, lam, scale, solve, data):
    matrix, dense = pair
    signal = scale * columns(data, len(dense), [np.nan, -1, 0, 0.25, 1, 1e6])
    weight = columns(data, len(dense), [0, 1e-30, 1, 1, 1e30])[:, 0]
    fit = solve(matrix, signal, lam, node_weight=weight)
    assert np.isfinite(fit.signal[~np.isnan(signal)]).all()
    recomputed = gtf.objective(matrix, signal, fit.signal, fit.lam, node_weight=weight)
    rounding = 1e-28 * weight.sum() * np.nansum(signal**2)
    assert fit.objective == approx(recomputed, rel=1e-8, abs=rounding)


@seeded
@given(
    untidy_matrices((0, 1e-300, 1e-9, 1, 1, 1e40)),
    st.sampled_from(["auto", 0, 1e-200, 0.3, 1e30]),
    st.sampled_from([0, 1e-200, 0.01, 1e30]),
    st.sampled_from([{}, {"solver": "frank-wolfe"}, {"relax": False}, {"balance": True}]),
    st.data(),
)
@pytest.mark.filterwarnings("ignore:classify did not converge")
def test_probabilities_are_always_probabilities(pair, lam, eps, options, data):
    labels = columns(data, len(pair[1]), [-1, -1, 0, 1, 2])[:, 0]
    labels[0] = 0
    result = gtf.classify(pair[0], labels, lam, eps=eps, max_iter=200, **options)
    assert result.probabilities.min() >= 0
    assert result.probabilities.sum(axis=1) == approx(1)
    assert (result.labels == labels)[labels >= 0].all()


@seeded
@given(
    st.sampled_from(["indices", "indptr"]),
    st.sampled_from([-1, -(2**31), 99, 2**31 - 1, 2**32, 2**32 + 1]),
    st.integers(0, 9),
    st.sampled_from([sp.csr_array, sp.csc_matrix, sp.bsr_array]),
    st.sampled_from([*SOLVERS, gtf.classify, gtf.baselines.trend_filter]),
)
def test_broken_indices_are_refused(name, value, position, kind, solve):
    matrix = kind(gtf.Graph.grid((3, 3)).to_scipy())
    broken = getattr(matrix, name).astype(np.int64)
    broken[position] = value
    setattr(matrix, name, broken)
    with pytest.raises(ValueError, match=r"CSR arrays are broken|out of range"):
        solve(matrix, np.arange(9), 1)


@pytest.mark.parametrize("name", ["indices", "indptr", "data"])
def test_truncated_arrays_are_refused(name):
    matrix = gtf.Graph.grid((3, 3)).to_scipy()
    setattr(matrix, name, getattr(matrix, name)[:-1])
    with pytest.raises(ValueError, match="CSR arrays are broken"):
        gtf.Graph(matrix)
