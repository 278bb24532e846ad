"""`classify` beside graphlearning and scikit-learn. Writes docs/benchmarks.md."""

import argparse
from collections.abc import Callable
from functools import partial

import graphlearning
import numpy as np
import scipy.sparse as sp
from cases import reveal
from report import publish, seconds, side_by_side, timed
from sklearn.datasets import load_digits
from sklearn.semi_supervised import LabelSpreading

import gtfcore as gtf
from gtfcore.datasets import piecewise_constant

DRAWS = 30
Method = Callable[[sp.csr_matrix, np.ndarray], np.ndarray]


def by_graphlearning(name: str, matrix: sp.csr_matrix, shown: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(shown >= 0)
    return getattr(graphlearning.ssl, name)(matrix).fit_predict(known, shown[known])


def by_label_spreading(matrix: sp.csr_matrix, shown: np.ndarray) -> np.ndarray:
    """With alpha raised from its default of 0.2, which does much worse with few labels."""
    model = LabelSpreading(lambda a, b: matrix, alpha=0.99, max_iter=5000)
    return model.fit(np.zeros((len(shown), 1)), shown).transduction_


METHODS: dict[str, Method] = {
    "gtfcore, no parameters": lambda matrix, shown: gtf.classify(matrix, shown).labels,
    "Poisson learning": partial(by_graphlearning, "poisson"),
    "Laplace learning": partial(by_graphlearning, "laplace"),
    "`LabelSpreading`": by_label_spreading,
}


def accuracy(graphs: dict[str, tuple[gtf.Graph, np.ndarray]]) -> None:
    rows = []
    for name, (graph, classes) in graphs.items():
        components = sp.csgraph.connected_components(graph.to_scipy())[1]
        kept = components == np.bincount(components).argmax()
        matrix, classes = sp.csr_matrix(graph.to_scipy()[kept][:, kept]), classes[kept]
        for count in (1, 5, 20):
            draws = [
                reveal(classes, lambda size, count=count: count, seed) for seed in range(DRAWS)
            ]
            scores = [
                np.mean([(method(matrix, shown) == classes)[shown < 0] for shown in draws])
                for method in METHODS.values()
            ]
            rows.append([name, count, *(f"{score:.1%}" for score in scores)])
    publish("benchmarks.md", "few-labels", ["graph", "labels a class", *METHODS], rows)


def speed() -> None:
    graph = gtf.Graph.knn(np.random.default_rng(0).random((200_000, 5)), 10)
    classes = piecewise_constant(graph, 10).labels
    matrix, shown = sp.csr_matrix(graph.to_scipy()), reveal(classes, lambda size: 20, 0)
    methods: dict[str, Method] = {
        "gtfcore, lam 1": lambda matrix, shown: gtf.classify(matrix, shown, 1.0).labels,
        **{name: METHODS[name] for name in ("Poisson learning", "Laplace learning")},
    }
    runs = {name: timed(partial(method, matrix, shown)) for name, method in methods.items()}
    rows = [
        [name, seconds(took), f"{np.mean(found == classes):.1%}"]
        for name, (found, took) in runs.items()
    ]
    publish("benchmarks.md", "classify-speed", ["method", "time", "accuracy"], rows)


def solvers() -> None:
    rows, rng = [], np.random.default_rng(0)
    for n, k, labelled, lam in (200, 2, 20, 0.01), (2000, 3, 130, 0.1), (2000, 10, 5, 1.0):
        data = piecewise_constant(gtf.Graph.knn(rng.random((n, 5)), 5), k)
        shown = reveal(data.labels, lambda size, labelled=labelled: labelled, 0)
        calls = [
            partial(gtf.classify, data.graph, shown, lam, solver=s) for s in ("cg", "frank-wolfe")
        ]
        rows.append([n, k, labelled, lam, *map(seconds, side_by_side(calls))])
    header = ["nodes", "classes", "labels a class", "lam", "conjugate gradients", "Frank-Wolfe"]
    publish("benchmarks.md", "classify-solvers", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cora", metavar="FILE", help="an .npz of Cora's `edges` and `classes`")
    arguments, digits = parser.parse_args(), load_digits()
    graphs = {"digits": (gtf.Graph.knn(digits.data, 10), digits.target)}
    sizes = np.repeat([0, 1, 2], [1500, 150, 30])
    noise = np.random.default_rng(0).normal(size=(len(sizes), 2))
    for name, apart in ("unequal blobs", 5), ("the same, nearer", 4):
        graphs[name] = gtf.Graph.knn(apart * np.eye(3)[sizes, 1:] + noise, 7), sizes
    if arguments.cora:
        cora = np.load(arguments.cora)
        graphs["Cora"] = (
            gtf.Graph.from_edges(cora["edges"], nodes=len(cora["classes"])),
            cora["classes"],
        )
    accuracy(graphs)
    solvers()
    speed()


if __name__ == "__main__":
    main()
