"""`classify`: semi-supervised classification of the nodes."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from .._classify.absorption import SOLVERS
from .._classify.seeds import from_seeds
from .._classify.transduction import Transduction
from .._core.problem import Problem
from .._core.run import Run
from .._core.types import Floats
from .._input.basics import MAX_WEIGHT, warn
from .._input.data import Data
from .._input.graph import as_graph
from .._input.labels import Coded, check_class_count, check_class_names, read_labels
from .._input.losses import read_guide
from .._input.options import (
    Seed,
    read_choice,
    read_count,
    read_flag,
    read_lam,
    read_number,
    running,
)
from .._input.prior import read_prior
from .._results.classification import Classification, Picture, known_where_reached
from .._search.tiles import localize


def classify(
    graph: Any,
    labels: Any,
    lam: float | Literal["auto"] = "auto",
    *,
    signal: Any = None,
    eps: float = 0.01,
    prior: Any = None,
    relax: bool = True,
    solver: Literal["auto", "cg", "frank-wolfe"] = "auto",
    balance: bool | Literal["auto"] = "auto",
    noisy: bool = False,
    tol: float = 1e-6,
    max_iter: int = 20_000,
    random_state: Seed = 0,
    n_threads: int | None = None,
) -> Classification:
    """Assign a class to every node, given the classes of a few.

    With a `signal`, such as the image on which the known labels are strokes, this learns what each
    class looks like, weighs that against the distance to its labelled nodes, and puts the
    boundaries where the signal jumps, as `assign` does. It needs no parameter.

    With none, it solves the modified absorption problem. Let Y hold the known classes as one-hot
    rows, M be the diagonal matrix that is 1 at the labelled nodes, R be the prior, and L be the
    graph's Laplacian. The class probabilities X minimise::

        ½ ‖M(Y − X)‖² + eps ‖R − X‖² + (lam / 2) tr(XᵀLX)

    Memory is linear in the number of edges, and in the number of nodes times the number of classes.
    Nodes in a connected component with no label and no signal are left unknown, with a warning.

    Parameters
    ----------
    graph : Graph, square matrix, or NetworkX or igraph graph
        The graph, in any form that `Graph` accepts. A matrix, sparse or dense, holds the weights of
        the edges.
    labels : array_like, Series, dict or str
        Each node's class, as a name of any type. The number -1, None, NaN and a missing key mean
        that the class is unknown. A string names a node attribute.
    lam : float or "auto", default="auto"
        The weight of the smoothness term. "auto" starts from a rule of thumb, and takes another
        value only if that is clearly better in cross-validation on the known labels. With one label
        per class, it keeps to the rule of thumb. With a `signal`, it is the price of a cut edge in
        nats, and "auto" is 10 over the weight of a typical node's edges.
    signal : array_like, DataFrame, Series, DataArray, dict or str, optional
        Data on the nodes, in any units and with any number of columns. It cannot be combined with
        `eps`, `relax`, `solver`, `balance`, `tol` or `max_iter`, which belong to the other method.
    eps : float, default=0.01
        How strongly each node's class probabilities are pulled towards the prior.
    prior : array_like, DataFrame, Series or dict, optional
        The prior class probabilities R. Give one number per class, as an array or by class name, or
        a row of such numbers for each node. Each row is scaled to sum to 1. Columns follow the
        sorted classes, or a DataFrame's column names. The prior is uniform by default, and at nodes
        that have no row.
    relax : bool, default=True
        If False, the Laplacian term is replaced by `lam` times the weight of the cut edges, and
        that discrete problem is solved as in `denoise`. This tends to classify less well.
    solver : {"auto", "cg", "frank-wolfe"}, default="auto"
        The solver for `relax=True`: conjugate gradients, or the Frank-Wolfe method. Both find the
        same minimiser. "auto" uses conjugate gradients, which are faster.
    balance : bool or "auto", default="auto"
        Whether to rescale each class's probabilities, so that the class whose labels are best
        connected does not take over the graph. This helps most when labels are few. The classes are
        scaled towards their shares of the known labels, unless the graph clearly contradicts those
        shares. It needs `relax=True`. "auto" balances only if `lam` is "auto" too, so that with a
        given `lam` the probabilities are the minimiser itself.
    noisy : bool, default=False
        Whether the known labels may be wrong. If True, the result may overrule them, and
        `lam="auto"` takes a penalty high enough for that.
    tol : float, default=1e-6
        The solver stops when the duality gap is at most `tol` times the number of known labels.
    max_iter : int, default=20000
        The most steps that the solver may take. If it has not converged by then, there is a
        `RuntimeWarning`.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.
    n_threads : int, optional
        The most threads to use; by default, the number of usable cores. It does not affect the
        result.

    Returns
    -------
    result : Classification
        Each node's class in `result.labels`, and its class probabilities in `result.probabilities`.

    See Also
    --------
    assign : Classes from costs of your own.
    gtfcore.estimators.TrendFilterClassifier : The same method as a scikit-learn estimator.
    segment : Find regions in a map whose classes are already known, but noisy.

    References
    ----------
    Huang, Ang, Huang, Zhang and Wang, "Inhomogeneous graph trend filtering via a ℓ2,0-norm
    cardinality penalty".

    Boykov and Jolly, "Interactive graph cuts for optimal boundary & region segmentation of objects
    in N-D images".

    Examples
    --------
    >>> import gtfcore as gtf
    >>> result = gtf.classify(gtf.Graph.grid(4), ["cat", None, None, "dog"])
    >>> result.labels.tolist()
    ['cat', 'cat', 'dog', 'dog']
    >>> gtf.classify(gtf.Graph.grid(6), [1, -1, -1, -1, -1, 2], signal=[0, 0, 0, 0, 9, 9]).labels
    array([1, 1, 1, 1, 2, 2])
    """
    given, relax, noisy = read_lam(lam), read_flag(relax, "relax"), read_flag(noisy, "noisy")
    method = read_choice(solver, "solver", SOLVERS)
    balanced = given is None and relax if balance == "auto" else read_flag(balance, "balance")
    if not relax and (balanced or solver != "auto"):
        raise ValueError(
            "balance and solver belong to the relaxed problem; drop them or relax=False"
        )
    if given is not None:
        read_number(given, "lam", most=MAX_WEIGHT)
    eps, tol = read_number(eps, "eps", most=MAX_WEIGHT), read_number(tol, "tol", positive=True)
    max_iter = read_count(max_iter, "max_iter")
    unused = {"eps": eps, "relax": relax, "solver": solver, "balance": balance, "tol": tol}
    for name, value in (unused | {"max_iter": max_iter}).items():
        if signal is not None and value != classify.__kwdefaults__[name]:  # type: ignore[index]
            raise ValueError(f"{name} has no meaning with a signal; leave one of the two out")
    checked = as_graph(graph)
    coded = read_labels(labels, checked, graph, "labels")
    if not len(coded.classes):
        raise ValueError("labels has no known label; give the class of at least one node")
    check_class_count(coded, "labels")
    check_class_names(coded.classes)
    priors = None if prior is None else read_prior(prior, checked, graph, coded)

    work = checked.n_edges + checked.n_nodes * len(coded.classes)
    if signal is not None:
        guide = read_guide(signal, checked, graph, coded.form, n_threads)
        with running(random_state, n_threads, work) as run:
            return _with_signal(coded, guide, given, priors, noisy, run)
    with running(random_state, n_threads, work) as run:
        edges, order, rank = localize(Problem(checked._csr, np.ones((checked.n_nodes, 1))), run)
        codes, priors = coded.codes[order], None if priors is None else priors[order]
        task = Transduction(
            edges,
            len(coded.classes),
            eps,
            priors,
            balanced,
            method if relax else None,
            tol,
            max_iter,
        )
        if given is None:
            given = task.choose_lam(codes, noisy, run)
        (x, gap, converged), objective = task.solve(codes, given, run)
    if not converged:
        warn(
            f"classify did not converge: the duality gap is still {gap:.3g}; raise max_iter or tol",
            RuntimeWarning,
        )
    choice = task.decide(x, codes)
    if not noisy:
        choice = np.where(codes >= 0, codes, choice)
    choice = known_where_reached(checked, choice[rank], coded.codes >= 0, "label")
    picture = Picture(checked, coded.form, choice, coded.codes, True, None)
    return Classification._of_labels(
        picture, coded.classes, x[rank], given, objective, gap if relax else None, converged
    )


def _with_signal(
    coded: Coded, guide: Data, lam: float | None, priors: Floats | None, noisy: bool, run: Run
) -> Classification:
    k = len(coded.classes)
    found, lam = from_seeds(guide.problem, coded.codes, k, lam, priors, noisy, run)
    codes, chances, objective, _ = found
    is_source = (coded.codes >= 0) | guide.problem.mass.any(axis=1)
    codes = known_where_reached(guide.graph, codes, is_source, "label and no signal")
    picture = Picture(guide.graph, coded.form, codes, coded.codes, True, guide)
    return Classification._of_labels(picture, coded.classes, chances, lam, objective)
