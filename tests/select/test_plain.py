"""What the data prove, and what the caller says, hold whatever else `segment` would prefer."""

import numpy as np
import pytest
from pytest import approx
from scipy import ndimage

import gtfcore as gtf

seeds = pytest.mark.parametrize("seed", range(3))


def noise(seed, shape, deviation=1.0):
    return np.random.default_rng(seed).normal(0, deviation, shape)


def changes(series):
    return (np.flatnonzero(np.diff(series)) + 1).tolist()


def breakpoints(series, **options):
    return gtf.segment(gtf.Graph.grid(len(series)), series, **options).breakpoints.tolist()


def on_image(image, solve=gtf.segment, **options):
    return solve(gtf.Graph.grid(image.shape[:2]), image, **options)


def are_same_partition(first, second):
    pairs = np.unique(np.column_stack([np.ravel(first), np.ravel(second)]), axis=0)
    return len(pairs) == len(np.unique(first)) == len(np.unique(second))


def ellipse(shape, centre, radii):
    rows, columns = np.indices(shape)
    return np.hypot((rows - centre[0]) / radii[0], (columns - centre[1]) / radii[1]) < 1


# Exact signals


@pytest.mark.parametrize(
    ("values", "lengths"),
    [
        ([10, 20, 30], [10, 10, 10]),
        ([7.5, 7.25, 7.5], [6000, 12, 3000]),
        ([0, -3, 0], [70, 6, 25]),
        ([0, 1, 0, 1, 0], [300, 8, 500, 15, 90]),
        ([0.0, 0.02, 900.02, 900, 0, 0.02], [35, 20, 50, 14, 61, 30]),
        (range(0, 100, 4), [9] * 25),
    ],
    ids=["thirds", "long", "dip", "switch", "small beside large", "staircase"],
)
def test_an_exact_series_is_cut_wherever_it_changes(values, lengths):
    series = np.repeat(values, lengths)
    assert breakpoints(series) == changes(series)


def test_exact_strokes_on_a_page():
    page = np.full((60, 150), 250, np.uint8)
    for left in range(6, 140, 14):
        page[10:28, left : left + 3] = page[25:28, left : left + 9] = 15
        page[36:39, left : left + 9] = page[36:52, left + 3 : left + 6] = 15
    fit = on_image(page)
    assert fit.n_regions == 21
    assert fit.signal == approx(page)


def test_the_sides_of_a_coarse_prism():
    angles = 2 * np.pi * np.arange(5) / 5
    vertices = np.array([[np.cos(a), np.sin(a), z] for z in (0, 1.7) for a in angles])
    ends = [[base, base + at, base + at + 1] for base in (0, 5) for at in (1, 2, 3)]
    ends[:3] = [face[::-1] for face in ends[:3]]
    walls = [
        face
        for at, after in zip(range(5), [1, 2, 3, 4, 0], strict=True)
        for face in ([at, after, after + 5], [at, after + 5, at + 5])
    ]
    faces = np.array(ends + walls)
    a, b, c = vertices[faces.T]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    fit = gtf.segment(gtf.Graph.from_faces(vertices, faces), normals)
    assert are_same_partition(fit.regions, np.repeat(range(7), [3, 3, 2, 2, 2, 2, 2]))


# Staircases, and small steps beside large ones


@seeds
@pytest.mark.parametrize(("steps", "length", "rise"), [(7, 45, -40), (30, 16, 25), (9, 200, 12)])
def test_a_staircase_is_no_ramp(steps, length, rise, seed):
    stairs = rise * np.arange(steps).repeat(length)
    assert breakpoints(stairs + noise(seed, len(stairs))) == changes(stairs)


@seeds
def test_terraces_are_no_slope(seed):
    terraces = np.tile(np.arange(90) // 9, (40, 1))
    fit = on_image(terraces + noise(seed, terraces.shape, 0.04))
    assert are_same_partition(fit.regions, terraces)


@seeds
def test_a_faint_patch_beside_a_glaring_one(seed):
    image = np.zeros((60, 80))
    image[8:30, 6:30], image[25:52, 45:72] = 10, 40_000
    assert are_same_partition(on_image(image + noise(seed, image.shape)).regions, image)


# Many small regions


@seeds
def test_thousands_of_bricks(seed):
    rows, columns = np.indices((150, 240))
    course, brick = rows // 3, columns // 6
    wall = 2 * (course % 2) + brick % 2
    fit = on_image(wall + noise(seed, wall.shape, 0.08))
    assert are_same_partition(fit.regions, 40 * course + brick)


@seeds
def test_thousands_of_short_runs(seed):
    lengths = np.random.default_rng(seed).integers(6, 14, 2000)
    series = np.resize([0, 1, 3], 2000).repeat(lengths)
    assert breakpoints(series + noise(seed, len(series), 0.06)) == changes(series)


# Spikes, and the options that overrule them


@seeds
@pytest.mark.parametrize(
    ("width", "options"),
    [(1, {"min_size": 1}), (2, {"min_size": 2}), (1, {"n_regions": 3}), (2, {"n_regions": 3})],
    ids=str,
)
def test_a_burst_is_a_region_if_the_caller_allows_it(width, options, seed):
    series = 12 + noise(seed, 700, 0.5)
    series[260 : 260 + width] += 45
    assert breakpoints(series, **options) == [260, 260 + width]


@pytest.mark.parametrize("options", [{"min_size": 1}, {"n_regions": 2}], ids=str)
@pytest.mark.parametrize(("at", "cut"), [(0, 1), (349, 349)])
def test_so_is_a_reading_at_either_end(at, cut, options):
    series = noise(at, 350, 2)
    series[at] -= 130
    assert breakpoints(series, **options) == [cut]


@pytest.mark.parametrize("options", [{"min_size": 1}, {"n_regions": 4}], ids=str)
def test_so_are_hot_pixels(options):
    hot = np.zeros((45, 50))
    hot[[7, 20, 38], [30, 9, 41]] = 70, 90, 110
    assert are_same_partition(on_image(hot + noise(0, hot.shape), **options).regions, hot)


@seeds
def test_dropouts_that_fall_together_are_no_regions(seed):
    series = np.repeat([50.0, 46, 51], [450, 500, 350]) + noise(seed, 1300, 0.8)
    series[np.random.default_rng(seed + 10).random(1300) < 0.12] = -75
    assert breakpoints(series) == approx([450, 950], abs=4)


# Counts


@seeds
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_count_goes_to_the_largest_steps(count, seed):
    steps = {400: 300, 130: -60, 520: 12, 250: 2}
    series = noise(seed, 640, 0.2)
    for at, step in steps.items():
        series[at:] += step
    assert breakpoints(series, n_regions=count) == sorted(list(steps)[: count - 1])


@seeds
def test_a_count_keeps_a_plateau_among_spikes(seed):
    rng = np.random.default_rng(seed)
    series = 60 + rng.gamma(2, 0.2, 6000)
    series[4100:4150] -= 11
    series[rng.random(6000) < 0.008] += 150
    fit = gtf.segment(gtf.Graph.grid(6000), series, n_regions=7)
    assert np.median(fit.signal[4100:4150]) < 52


@pytest.mark.parametrize("seed", range(8))
def test_a_count_finds_brief_dips(seed):
    rng = np.random.default_rng(seed)
    series = np.full(1500, 230.0)
    for start in range(40, 1480, 75):
        series[start : start + rng.integers(1, 4)] = 0
    assert breakpoints(series + rng.normal(0, 1.5, 1500), n_regions=41) == changes(series)


@seeds
def test_a_count_of_clusters_sorts_states_that_never_last(seed):
    states = np.tile(np.random.default_rng(seed).permutation(9), 70)
    series = 60 * states + noise(seed, len(states))
    fit = gtf.segment(gtf.Graph.grid(len(series)), series, n_clusters=9)
    assert are_same_partition(fit.labels, states)


@pytest.mark.parametrize("shape", [(40,), (7, 9), (4, 4, 4)], ids=str)
@pytest.mark.parametrize("count", [4, 11])
def test_more_regions_than_readings(shape, count):
    signal = np.full(shape, np.nan)
    signal.flat[[3, 17, 36]] = 2.5, -1, 8
    assert gtf.segment(gtf.Graph.grid(shape), signal, n_regions=count).n_regions == count


@pytest.mark.parametrize("heights", [(3, 3), (3, 8)], ids=str)
def test_more_regions_than_an_exact_signal_has(heights):
    image = np.repeat(heights, 60).reshape(12, 10)
    fit = on_image(image, n_regions=9)
    assert fit.n_regions == 9
    assert fit.signal == approx(image)


@pytest.mark.parametrize("option", ["n_regions", "n_clusters"])
def test_a_count_above_the_nodes_is_refused(option):
    with pytest.raises(ValueError, match=option):
        breakpoints(noise(0, 15), **{option: 16})


# Zeros and ones


@seeds
@pytest.mark.parametrize("shape", [(2400,), (48, 50)], ids=str)
def test_swapping_0_and_1_changes_no_region(shape, seed):
    is_late = np.arange(2400) >= 1500
    events = np.random.default_rng(seed).random(2400) < np.where(is_late, 0.25, 0.02)
    graph = gtf.Graph.grid(shape)
    fit, swapped = (gtf.segment(graph, x.astype(int)) for x in (events, ~events))
    assert are_same_partition(fit.regions, swapped.regions)
    assert fit.n_regions == 2
    assert np.mean(fit.regions == is_late) > 0.95


@pytest.mark.parametrize("colour", [(0, 0, 1), (0, 180, 0), (40, 40, 40), (0.2, 0.3, 0.5)], ids=str)
def test_black_is_a_colour(colour):
    is_lit = ellipse((70, 90), (40, 30), (14, 22))
    image = is_lit[..., None] * np.array(colour)
    fit = on_image(image)
    assert are_same_partition(fit.regions, is_lit)
    assert fit.signal == approx(image)


@seeds
def test_counts_that_stop_are_a_region(seed):
    rates = np.repeat([[9, 4, 14], [0, 0, 0], [9, 4, 14]], [120, 80, 150], axis=0)
    assert breakpoints(np.random.default_rng(seed).poisson(rates)) == [120, 200]


# Rims, and columns that mislead


@seeds
@pytest.mark.parametrize("blur", [0.7, 1.3])
def test_a_blurred_rim_is_no_region(blur, seed):
    shape = 80, 110
    objects = ellipse(shape, (30, 28), (20, 15)) + 2 * ellipse(shape, (48, 78), (16, 21))
    image = ndimage.gaussian_filter(np.array([0.9, 0.2, 0.35])[objects], blur)
    fit = on_image(image + noise(seed, shape, 0.025))
    assert fit.n_regions == 3
    assert np.mean(fit.region_map == objects) > 0.98


@seeds
def test_smooth_columns_do_not_outweigh_one_with_a_step(seed):
    x, y = np.random.default_rng(seed).uniform(-50, 50, (2, 1200))
    is_inside = (x > -10) & (y > 5)
    table = np.column_stack([5 * is_inside + noise(seed, 1200), x, y, x + y / 3])
    fit = gtf.segment(gtf.Graph.knn(np.column_stack([x, y]), 7), table, n_regions=2)
    assert np.mean((fit.regions != fit.regions[x.argmin()]) == is_inside) > 0.97


@seeds
def test_many_columns_of_counts_follow_their_mix_and_not_their_total(seed):
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((30, 36))
    mixes = rng.dirichlet(np.full(160, 1.5), 2)[(rows >= 12).astype(int)]
    totals = np.array([40, 150, 75])[columns // 12] * rng.uniform(0.6, 1.5, rows.shape)
    assert are_same_partition(on_image(rng.poisson(totals[..., None] * mixes)).labels, rows >= 12)


# `denoise` with no lam


@seeds
@pytest.mark.parametrize("repeats", [2, 3])
def test_denoise_sees_the_noise_in_repeated_readings(repeats, seed):
    truth = np.repeat([-4.0, 1, -1, 6], [70, 110, 60, 90])
    series = (truth + noise(seed, len(truth), 0.4)).repeat(repeats)
    fit = gtf.denoise(gtf.Graph.grid(len(series)), series)
    assert np.mean((fit.signal - truth.repeat(repeats)) ** 2) < 0.4**2 / 4


@seeds
@pytest.mark.parametrize("white", [1, 255])
def test_denoise_mends_one_flipped_pixel_in_a_hundred(white, seed):
    mask = ellipse((100, 140), (45, 80), (30, 42))
    is_flipped = np.random.default_rng(seed).random(mask.shape) < 0.01
    fit = on_image(white * (mask ^ is_flipped), gtf.denoise)
    assert np.count_nonzero((fit.signal > white / 2) != mask) < is_flipped.sum() / 5


@seeds
@pytest.mark.parametrize("length", [500, 4000])
@pytest.mark.parametrize(
    ("level", "flutter"), [(0, 0), (0, 0.01), (40, 0)], ids=["off", "idle", "saturated"]
)
def test_denoise_is_not_misled_by_a_long_still_stretch(level, flutter, length, seed):
    truth = np.repeat([18.0, level, 25, 12], [200, length, 150, 150])
    series = truth + np.where(truth == level, flutter, 1.5) * noise(seed, len(truth))
    fit = gtf.denoise(gtf.Graph.grid(len(series)), series)
    assert set(changes(truth)) <= set(fit.breakpoints)
    assert fit.n_regions <= 12


@pytest.mark.parametrize("deviation", [0.01, 1])
def test_a_trend_that_turns_back_is_two_slopes(deviation):
    series = abs(np.arange(200) - 100) + noise(0, 200, deviation)
    assert breakpoints(series) == approx([100], abs=3)


@seeds
def test_a_change_of_spread_alone(seed):
    series = noise(seed, 600) * np.repeat([1, 3, 1], 200)
    assert breakpoints(series) == approx([200, 400], abs=10)


def test_more_clusters_than_levels_can_still_meet_a_min_size():
    image = 3 * (np.arange(20) > 9) + noise(0, (20, 20), 0.3)
    fit = on_image(image, n_clusters=3, min_size=10)
    assert fit.n_clusters == 3
    assert np.bincount(fit.regions).min() >= 10


def test_an_unrefined_cut_looks_further_down_for_distinct_clusters():
    counts = np.random.default_rng(0).poisson(np.repeat([1, 9], 100))
    tree = gtf.hierarchy(gtf.Graph.grid(200), counts)
    assert tree.cut(n_clusters=5, refine=False).n_clusters == 5


def test_a_large_noisy_patchwork_keeps_most_of_its_regions():
    data = gtf.datasets.piecewise_constant(gtf.Graph.grid((500, 500)), 100)
    assert gtf.segment(data.graph, data.signal).n_regions > 65


def test_a_chosen_cap_above_the_number_of_values_is_no_error():
    rng = np.random.default_rng(0)
    levels = np.cumsum(rng.random(5000) < 0.45) % 3
    series = levels + 0.1 * rng.integers(2, size=5000)
    assert gtf.segment(gtf.Graph.grid(5000), series, scale=1e-3).n_clusters <= 6


@seeds
def test_crowded_beds_with_soft_edges_are_no_smooth_field(seed):
    rng = np.random.default_rng(seed)
    beds = ndimage.gaussian_filter1d(rng.normal(size=60).repeat(rng.integers(3, 30, 60)), 1.5)
    assert 30 < len(breakpoints(beds + rng.normal(0, 0.05, len(beds)))) < 60


def test_a_low_enough_scale_makes_regions_of_spikes():
    series = np.repeat([0.0, 8], 300) + noise(0, 600)
    series[[100, 200, 450]] += 60
    tree = gtf.hierarchy(gtf.Graph.grid(600), series)
    assert tree.cut(scale=0.5).breakpoints.tolist() == [300]
    assert {100, 101, 200, 201, 300, 450, 451} <= set(tree.cut(scale=0.01).breakpoints)
