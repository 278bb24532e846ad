"""One graph and one signal, in every accepted form and order, give one answer or a clear error."""

import io
import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gtfcore as gtf
from gtfcore import Graph

pd, nx, pl, xr = map(pytest.importorskip, ["pandas", "networkx", "polars", "xarray"])
pa, da, dd = map(pytest.importorskip, ["pyarrow", "dask.array", "dask.dataframe"])

N, LAM = 8, 0.4
NAMINGS = {
    "text": [f"g{i}" for i in range(N)],
    "numbers from 0": list(range(N)),
    "numbers from 1": list(range(1, N + 1)),
    "floats": [i + 1.0 for i in range(N)],
    "huge ids": [2**60 + 7 * i for i in range(N)],
    "dates": list(pd.date_range("2020", periods=N, unit="ns")),
    "days": [date(2020, 1, i + 1) for i in range(N)],
    "zoned dates": list(pd.date_range("2020", periods=N, tz="Asia/Tokyo")),
}


class Truth(NamedTuple):
    """Node i has the i-th name. Two nodes have no data."""

    names: list
    edges: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    mass: np.ndarray
    rng: np.random.Generator

    @classmethod
    def draw(cls, naming, seed):
        rng = np.random.default_rng(seed)
        path = np.c_[np.arange(N - 1), np.arange(1, N)]
        edges = np.r_[path, [[0, 2], [1, 5], [3, 7]]]
        values = rng.normal(size=(N, 2)) + 4 * (np.arange(N) > 3)[:, None]
        values[rng.choice(N, 2, replace=False)] = np.nan
        weights = rng.integers(1, 2**20, len(edges)) / 2**19
        return cls(NAMINGS[naming], edges, weights, values, rng.uniform(0.5, 2, N), rng)

    def order(self):
        return self.rng.permutation(N)

    def named(self, order):
        return [self.names[i] for i in order]

    def triples(self):
        """In any order and direction."""
        ends = self.rng.permuted(self.edges, axis=1)
        return [(*self.named(ends[e]), self.weights[e]) for e in self.rng.permutation(len(ends))]

    def matrix(self, rows, columns):
        full = sp.coo_array((self.weights, tuple(self.edges.T)), (N, N)).toarray()
        return (full + full.T)[np.ix_(rows, columns)]


def from_networkx(t):
    graph = nx.Graph()
    graph.add_weighted_edges_from(t.triples())
    return graph


def from_pairs(t):
    *ends, weights = zip(*t.triples(), strict=True)
    return Graph.from_edges(zip(*ends, strict=True), weights, t.named(t.order()))


def from_array(t):
    *ends, weights = zip(*t.triples(), strict=True)
    pairs = np.stack([pd.Series(end).to_numpy() for end in ends], axis=1)
    return Graph.from_edges(pairs, weights, pd.Series(t.named(t.order())).to_numpy())


def from_table(t):
    table = pd.DataFrame(t.triples(), columns=["Source ", "TARGET", " Weight"], dtype=object)
    table = table.reindex([0, -1, *range(1, len(table))]).assign(note="x")
    return Graph.from_edges(table[t.rng.permutation(table.columns)], nodes=t.named(t.order()))


def from_polars(t):
    columns = zip(*t.triples(), strict=True)
    table = pl.DataFrame(dict(zip(["from", "to", "weight"], map(list, columns), strict=True)))
    return Graph.from_edges(table, nodes=t.named(t.order()))


def from_square_table(t):
    rows, columns = t.order(), t.order()
    return pd.DataFrame(t.matrix(rows, columns), t.named(rows), t.named(columns))


def from_sparse(t):
    order = t.order()
    return Graph(sp.csr_array(t.matrix(order, order)), nodes=t.named(order))


def from_libpysal(t):
    libpysal = pytest.importorskip("libpysal")
    neighbours = nx.to_dict_of_dicts(from_networkx(t))
    weights = {node: [x["weight"] for x in row.values()] for node, row in neighbours.items()}
    lists = {node: list(row) for node, row in neighbours.items()}
    return libpysal.weights.W(lists, weights, id_order=t.named(t.order()))


def from_igraph(t):
    return pytest.importorskip("igraph").Graph.TupleList(t.triples(), weights=True)


def from_arrow(t):
    columns = map(list, zip(*t.triples(), strict=True))
    return Graph.from_edges(
        pa.table([*columns], ["from", "to", "weight"]), nodes=t.named(t.order())
    )


GRAPHS = [
    from_networkx,
    lambda t: from_networkx(t).adj,
    lambda t: nx.to_dict_of_dicts(from_networkx(t)),
    lambda t: Graph(from_networkx(t), nodes=t.named(t.order())),
    from_pairs,
    from_array,
    from_table,
    from_polars,
    from_square_table,
    lambda t: xr.DataArray(from_square_table(t)),
    from_sparse,
    from_libpysal,
    from_igraph,
    from_arrow,
]


def table(t, x, order):
    return pd.DataFrame(x[order], t.named(order))


def as_saved(t, x, order):
    """Through a file, with an empty row, and with spaces round names that are text."""
    saved = table(t, x, order).rename(lambda name: f" {name}" if isinstance(name, str) else name)
    lines = saved.to_csv().splitlines()
    lines.insert(3, "," * x.shape[1])
    exact = dict.fromkeys(range(1, 1 + x.shape[1]), lambda text: float(text or "nan"))
    return pd.read_csv(io.StringIO("\n".join(lines)), index_col=0, converters=exact)


def as_view(t, x, order):
    graph = nx.Graph()
    graph.add_nodes_from((t.names[i], {"x": x[i]}) for i in order)
    return graph.nodes(data="x")


def masked(x):
    return np.ma.array(np.nan_to_num(x, nan=99), mask=np.isnan(x))


def as_dask(t, x, order):
    with pytest.importorskip("dask").config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(table(t, x, order), 2, sort=False)


def filled(x):
    return xr.DataArray(x).fillna(-9999).assign_attrs(_FillValue=-9999)


BY_NAME = [
    table,
    lambda t, x, order: table(t, x, order).dropna(),
    lambda t, x, order: table(t, x, order).astype("Float64"),
    lambda t, x, order: table(t, x, order).set_axis(pd.CategoricalIndex(t.named(order))),
    lambda t, x, order: xr.DataArray(table(t, x, order)),
    lambda t, x, order: xr.DataArray(table(t, x, order).dropna()),
    lambda t, x, order: {t.names[i]: x[i] for i in order},
    lambda t, x, order: {t.names[i]: None if np.isnan(x[i, 0]) else list(x[i]) for i in order},
    lambda t, x, order: {t.names[i]: masked(x[i]) for i in order}.items(),
    as_dask,
    lambda t, x, order: filled(table(t, x, order)),
    as_view,
    as_saved,
]
BY_POSITION = [
    np.asarray,
    np.asfortranarray,
    np.ndarray.tolist,
    masked,
    lambda x: list(masked(x)),
    lambda x: np.where(np.isnan(x), pd.NA, x),
    lambda x: pl.DataFrame(x, orient="row").fill_nan(None),
    xr.DataArray,
    filled,
    lambda x: da.from_array(masked(x), 3),
    lambda x: pa.table({"u": masked(x[:, 0]).tolist(), "v": masked(x[:, 1]).tolist()}),
    lambda x: pl.Series([None if np.isnan(row[0]) else row for row in x.tolist()]),
]
# What says that input is ambiguous or has lost its names, and how to mend it.
CLEAR = "is ambiguous: .*(Pass|pass|Use) |no name in common.*; "


def by_name(signal, graph):
    if isinstance(signal, dict):
        return np.array([signal[name] for name in graph.nodes])
    if isinstance(signal, xr.DataArray):
        signal = signal.to_pandas()
    signal = signal.rename(lambda name: name.strip() if isinstance(name, str) else name)
    return signal.loc[list(graph.nodes)].to_numpy()


def answer(t):
    graph = Graph.from_edges(t.edges, t.weights)
    return gtf.denoise(graph, t.values, LAM, node_weight=t.mass)


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("seed", range(len(GRAPHS)))
def test_every_form_gives_one_answer(naming, seed):
    t = Truth.draw(naming, seed)
    expected, source = answer(t), GRAPHS[seed](t)
    graph = Graph(source)
    order = [t.names.index(name) for name in graph.nodes]
    forms = [(form, True) for form in BY_NAME] + [(form, False) for form in BY_POSITION]
    answered = 0
    for turn, (form, named) in enumerate(forms):
        if form is as_saved and naming == "huge ids":
            continue  # pandas itself rounds them, as the empty row makes them floats
        signal = form(t, t.values, t.order()) if named else form(t.values[order])
        mass = BY_NAME[(seed + turn) % (len(BY_NAME) - 1)](t, t.mass[:, None], t.order())
        try:
            fit = gtf.denoise(source, signal, LAM, node_weight=mass)
        except ValueError as error:
            assert re.search(CLEAR, str(error))
            continue
        estimate = by_name(fit.signal, graph) if named else np.asarray(fit.signal)
        assert estimate == approx(expected.signal[order])
        assert gtf.objective(source, signal, fit.signal, LAM, node_weight=mass) == approx(
            expected.objective
        )
        answered += 1
    least = len(BY_NAME) if naming == "numbers from 0" else len(forms) - 1
    assert answered >= least


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("seed", range(len(BY_NAME) - 1))
def test_on_unnamed_nodes_the_signals_labels_pair_everything_else(naming, seed):
    t = Truth.draw(naming, seed)
    graph, signal = Graph.from_edges(t.edges, t.weights), table(t, t.values, range(N))
    expected, places = answer(t), t.rng.random((N, 2))

    def beside(x):
        return BY_NAME[seed](t, x.reshape(N, -1), t.order())

    options = {"node_weight": beside(t.mass)}
    assert gtf.denoise(graph, signal, LAM, **options).objective == approx(expected.objective)
    assert gtf.objective(graph, signal, beside(expected.signal), LAM) == approx(
        gtf.objective(graph, t.values, expected.signal, LAM)
    )
    assert gtf.denoise(graph, signal, LAM, order=1, positions=beside(places)).objective == approx(
        gtf.denoise(graph, t.values, LAM, order=1, positions=places).objective
    )
    labels = np.r_[0, [-1] * (N - 2), 1]
    result = gtf.classify(graph, pd.Series(labels, t.names), 1, eps=1, prior=beside(places))
    plain = gtf.classify(graph, labels, 1, eps=1, prior=places)
    assert result.probabilities.to_numpy() == approx(plain.probabilities)
