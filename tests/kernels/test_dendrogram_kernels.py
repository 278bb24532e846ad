"""The kernels that read a sequence of merges, on random forests, against brute force and SciPy."""

import itertools

import numpy as np
import pytest
import twins
from pytest import approx
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from gtfcore._kernels.dendrogram import ladder
from gtfcore._search.dendrogram import Dendrogram, Merges

seeds = pytest.mark.parametrize("seed", range(8))
ties = pytest.mark.parametrize("ties", [False, True])


def random_dendrogram(seed, n, n_components=1, ties=False):
    """Merge clusters at random, with rises in no order. Each price is the merge's boundary."""
    rng, leaders, m = np.random.default_rng(seed), list(range(n)), n - n_components
    ends = np.empty((2, m), np.int32)
    for t in range(m):
        ends[:, t] = rng.choice(leaders, 2, replace=False)
        leaders.remove(ends[1, t])
    rises, prices = rng.lognormal(0, 1.5, m), rng.uniform(0.2, 2, m)
    if ties:
        rises, prices = rng.integers(3, size=m) * 1.0, rng.integers(1, 3, m) * 1.0
    return Dendrogram.of(n, Merges(ends, rises, prices), prices)


def nesting(tree):
    """Return a matrix that says whether merge s lies within merge t."""
    unions = [set(nodes) for nodes in twins.unions(tree.n, tree.merges.ends)]
    return np.array([[inner <= outer for outer in unions] for inner in unions])


def labels_of(tree, is_made):
    labels = np.arange(tree.n)
    for nodes in itertools.compress(twins.unions(tree.n, tree.merges.ends), is_made):
        labels[list(nodes)] = nodes[0]
    return twins.by_first_appearance(labels)


@seeds
@ties
@pytest.mark.parametrize("n_components", [1, 3])
def test_the_cut_at_a_height_is_the_best_of_all_prunings(seed, ties, n_components):
    tree = random_dendrogram(seed, 12, n_components, ties)
    (_, rises, prices), heights = tree.merges, tree.heights
    choices = np.array(list(itertools.product([False, True], repeat=len(heights))))
    prunings = choices[((choices @ nesting(tree).T) == choices).all(axis=1)]
    for h in [0, *heights, *(heights * 0.999), *(heights * 1.001)]:
        is_made = heights <= h
        assert (prunings == is_made).all(axis=1).any()
        least = (prunings @ rises + h * (~prunings @ prices)).min()
        assert is_made @ rises + h * (~is_made @ prices) == approx(least, rel=1e-12)


@seeds
@ties
def test_no_merge_is_lower_than_one_within_it(seed, ties):
    tree = random_dendrogram(seed, 150, 2, ties)
    assert (tree.heights[:, None] <= tree.heights)[nesting(tree)].all()


def test_a_long_run_of_falling_rises_is_made_all_at_once():
    m = 100_000
    ends, rises = np.int32([np.zeros(m), np.arange(1, m + 1)]), np.arange(m, 0.0, -1)
    heights = Dendrogram.of(m + 1, Merges(ends, rises, np.ones(m)), np.ones(m)).heights
    assert np.unique(heights) == approx([rises.mean()])


@seeds
@ties
def test_a_cut_makes_the_merges_up_to_its_height(seed, ties):
    tree = random_dendrogram(seed, 25, 3, ties)
    for h in [-1, 0, *tree.heights, np.inf]:
        expected = labels_of(tree, tree.heights <= h)
        assert tree.cut(h).tolist() == expected and tree.n_regions(h) == max(expected) + 1


@seeds
@ties
def test_a_cut_into_a_number_makes_the_lowest_merges_and_then_the_earliest(seed, ties):
    tree = random_dendrogram(seed, 25, 3, ties)
    order = np.argsort(tree.heights, kind="stable")
    for k in range(1, 28):
        made, labels = order[: max(0, 25 - k)], tree.cut_into(k)
        assert labels.tolist() == labels_of(tree, np.isin(np.arange(22), made))
        assert labels.max() + 1 == np.clip(k, 3, 25)
        assert tree.height_of(k) == tree.heights[made].max(initial=0)


@seeds
def test_a_ladder_adds_up_the_merges_in_each_half_octave(seed):
    rng, least = np.random.default_rng(seed), 0.01
    heights = np.r_[0, least, 2 * least, 1e200, np.inf, rng.lognormal(0, 4, 200)]
    rises, boundaries = rng.random((2, len(heights)))
    starts = np.outer(2.0 ** np.arange(150), [1, 1.5]).ravel()
    band = np.searchsorted(starts[1:], heights / least, side="right")
    n = len(heights) + 1
    expected = [
        [
            heights[made].max(initial=0),
            heights[~made].min(initial=np.inf),
            rises[made].sum(),
            boundaries[~made].sum(),
            n - made.sum(),
        ]
        for made in (band <= np.r_[-1, np.unique(band)][:, None])
    ]
    assert ladder(n, heights, rises, boundaries, least) == approx(np.array(expected))


@seeds
@ties
@pytest.mark.parametrize("least", [1e-9, 0.7])
def test_each_step_of_a_ladder_is_one_cut_from_its_low_to_its_high(seed, ties, least):
    tree = random_dendrogram(seed, 60, 2, ties)
    ladder, (_, rises, boundaries) = tree.ladder(least), tree.merges
    assert ladder.regions[[0, -1]].tolist() == [60, 2] and ladder.high[-1] == np.inf
    assert (np.diff(ladder.regions) < 0).all() and (ladder.low[1:] < ladder.high[1:]).all()
    for at, (low, high, misfit, boundary, regions) in enumerate(zip(*ladder, strict=True)):
        is_made = tree.heights < high
        assert at == 0 or tree.heights[is_made].max() == low
        assert regions == 60 - is_made.sum()
        assert (misfit, boundary) == approx((is_made @ rises, ~is_made @ boundaries))


def meetings(tree):
    met = np.where(np.eye(tree.n), 0, np.inf)
    for nodes, height in zip(twins.unions(tree.n, tree.merges.ends), tree.heights, strict=True):
        met[np.ix_(nodes, nodes)] = np.minimum(met[np.ix_(nodes, nodes)], height)
    return met


@seeds
@ties
@pytest.mark.parametrize("n_components", [1, 4, 30])
def test_two_nodes_meet_at_the_lowest_merge_that_holds_both(seed, ties, n_components):
    tree = random_dendrogram(seed, 30, n_components, ties)
    pairs = np.array(list(itertools.product(range(30), repeat=2)), np.int32)
    assert np.array_equal(tree.meeting_heights(pairs), meetings(tree).ravel())
    assert tree.meeting_heights(pairs[:0]).shape == (0,)


@seeds
@ties
@pytest.mark.parametrize("n_components", [1, 4, 30])
def test_scipy_reads_the_same_tree_from_the_linkage_matrix(seed, ties, n_components):
    tree = random_dendrogram(seed, 30, n_components, ties)
    matrix = tree.linkage()
    assert hierarchy.is_valid_linkage(matrix) and (matrix[:-1, 2] <= matrix[1:, 2]).all()
    assert np.array_equal(squareform(hierarchy.cophenet(matrix)), meetings(tree))
    sizes = np.r_[np.ones(30), matrix[:, 3]]
    assert np.array_equal(sizes[matrix[:, :2].astype(int)].sum(axis=1), matrix[:, 3])
