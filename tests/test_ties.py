"""Equal values are put in the same order whatever vector instructions NumPy uses."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gtfcore._core.ties import smallest

TIED_PROBLEMS = """
import numpy as np, gtfcore as gtf
rng = np.random.default_rng(0)
print(gtf.Graph.knn(rng.integers(0, 3, (1500, 40)), 8).edges.tolist())
image = rng.integers(0, 3, (48, 48))
print(gtf.denoise(gtf.Graph.like(image), image, 0.1, n_regions=30).labels.tolist())
"""


@pytest.mark.parametrize("k", [0, 1, 7, 300])
@pytest.mark.parametrize("n_values", [1, 4, 10**6])
def test_the_smallest_are_those_of_a_stable_sort(k, n_values):
    rows = np.random.default_rng(k).integers(0, n_values, (5, 300)).astype(float)
    rows[rows == 3] = np.inf
    assert np.array_equal(smallest(rows, k), np.argsort(rows, kind="stable")[:, :k])


def test_neighbours_and_merges_do_not_depend_on_the_processor():
    def solve(disabled):
        env = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(disabled)}
        return subprocess.check_output([sys.executable, "-c", TIED_PROBLEMS], env=env).splitlines()

    if not (features := np.show_config("dicts")["SIMD Extensions"].get("found")):
        pytest.skip("NumPy uses no optional instructions here")
    assert [a == b for a, b in zip(solve([]), solve(features), strict=True)] == [True, True]
