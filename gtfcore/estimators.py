"""Clustering and semi-supervised classification as estimators. This module needs scikit-learn."""

from __future__ import annotations

from typing import Any, Literal, Self

import numpy as np
import scipy

from ._api.classify import classify
from ._api.denoise import denoise
from ._api.limits import Limits
from ._api.path import default_fits
from ._api.request import Request, read_formulation
from ._core.types import Floats, Integers
from ._input.cells import is_array_like, real_array
from ._input.graph import Graph, as_graph
from ._input.labelled import Labelled
from ._input.labels import check_class_names
from ._input.libraries import is_xarray
from ._input.options import Seed, optional, read_count, running
from ._results.fit import Fit

optional("sklearn", "gtfcore.estimators", "scikit-learn")

from sklearn.base import BaseEstimator, ClassifierMixin, ClusterMixin  # noqa: E402
from sklearn.neighbors import NearestNeighbors  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["TrendFilterClassifier", "TrendFilterClustering"]

# Each fit that the clusterer chooses from has about this many times fewer regions than the last.
CANDIDATE_REGION_RATIO = 1.5


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """A base class that accepts sparse X, and finds the training samples nearest to new ones."""

    _neighbors: NearestNeighbors

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _nearest(self, X: Any) -> Integers:
        check_is_fitted(self)
        X = validate_data(
            self, _masked_as_nan(X), accept_sparse="csr", dtype=np.float64, reset=False
        )
        if not hasattr(self, "_neighbors"):
            raise ValueError("this model was stored without its training points; fit it again")
        return self._neighbors.kneighbors(X, return_distance=False)


class TrendFilterClustering(ClusterMixin, _Estimator):  # type: ignore[misc]
    """Cluster samples by fitting a piecewise-constant signal on a graph over them.

    This is `gtfcore.denoise` as a scikit-learn estimator. The samples are the nodes, and their
    features are the signal. The number of clusters follows from the penalty, and need not be given.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        The penalty for cutting an edge of weight 1, in the features' units squared. A higher value
        gives fewer clusters. If the graph mostly joins nearest neighbours in X, as the default
        graph does, "auto" tries a rising sequence of penalties, and keeps the fit with the best BIC
        as a mixture of spherical Gaussians. On any other graph, it chooses as `gtfcore.denoise`
        does.
    max_clusters : int, optional
        The most clusters. Samples that are not connected in the graph may then share a cluster. By
        default there is no limit.
    connectivity : square matrix, Graph or callable, optional
        The graph over the samples, or a function that builds it from X, as in
        `AgglomerativeClustering`. The entries of a matrix are the edges' weights, and node i is row
        i of X. By default it is the nearest-neighbour graph of X.
    n_neighbors : int, default=10
        The number of neighbours of each sample in the default graph. It is not used if
        `connectivity` is given.
    effort : {"fast", "balanced", "thorough"}, default="balanced"
        How long to search. More effort usually gives a lower objective.
    min_size : float, optional
        The least number of samples in each connected part of a cluster, unless a component of the
        graph is itself smaller. By default there is no minimum.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.
    n_threads : int, optional
        The most threads to use; by default, the number of usable cores. It does not affect the
        result.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The cluster of each training sample.
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The mean of each cluster.
    n_clusters_ : int
        The number of clusters that were found.
    lam_ : float
        The penalty that was given or chosen.
    objective_ : float
        Half the sum of squared distances to the cluster centres, plus `lam_` times the weight of
        the cut edges.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of those features. It is defined only if they were all strings.

    See Also
    --------
    gtfcore.denoise : The function behind this estimator.
    TrendFilterClassifier : Semi-supervised classification on a nearest-neighbour graph.

    Examples
    --------
    >>> from gtfcore.estimators import TrendFilterClustering
    >>> X = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> model = TrendFilterClustering(lam=1, n_neighbors=2).fit(X)
    >>> model.labels_.tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        lam: float | Literal["auto"] = "auto",
        *,
        max_clusters: int | None = None,
        connectivity: Any = None,
        n_neighbors: int = 10,
        effort: Literal["fast", "balanced", "thorough"] = "balanced",
        min_size: float | None = None,
        random_state: Seed = 0,
        n_threads: int | None = None,
    ) -> None:
        self.lam = lam
        self.max_clusters = max_clusters
        self.connectivity = connectivity
        self.n_neighbors = n_neighbors
        self.effort = effort
        self.min_size = min_size
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the samples.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, with no missing values. A sparse matrix is made dense.
        y : None, optional
            Ignored. It is accepted for consistency with other estimators.

        Returns
        -------
        self : TrendFilterClustering
            The fitted estimator.

        See Also
        --------
        predict : Assign new samples to the clusters.

        Examples
        --------
        >>> from gtfcore.estimators import TrendFilterClustering
        >>> model = TrendFilterClustering(lam=1, n_neighbors=1).fit([[0], [1], [8], [9]])
        >>> model.cluster_centers_.tolist()
        [[0.5], [8.5]]
        """
        X = validate_data(self, _masked_as_nan(X), accept_sparse="csr", dtype=np.float64, copy=True)
        graph = _graph(X, self.connectivity, self.n_neighbors, self.n_threads)
        self._neighbors = NearestNeighbors(n_neighbors=1).fit(X)
        X = real_array(X, "X")
        options: dict[str, Any] = {
            "max_clusters": self.max_clusters,
            "effort": self.effort,
            "min_size": self.min_size,
            "random_state": self.random_state,
            "n_threads": self.n_threads,
        }
        if self.lam == "auto" and (self.connectivity is None or _is_neighbour_graph(graph, X)):
            data, formulation = read_formulation(graph, X, None, "squared", 0, None)
            limits = Limits.read(data, min_size=self.min_size)
            request = Request.read(data, self.max_clusters, self.effort, limits)
            with running(self.random_state, self.n_threads, data.work) as run:
                fits = default_fits(request, formulation, run, CANDIDATE_REGION_RATIO)
            fit = min(fits, key=lambda fit: _mixture_bic(fit, X))
        else:
            fit = denoise(graph, X, self.lam, **options)
        self.labels_, self.cluster_centers_ = fit.labels.copy(), fit.centers.copy()
        self.n_clusters_, self.lam_, self.objective_ = fit.n_clusters, fit.lam, fit.objective
        return self

    def predict(self, X: Any) -> Integers:
        """Assign each sample to the cluster of its nearest training sample.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples to assign.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The cluster of each sample.

        See Also
        --------
        fit : Find the clusters.

        Examples
        --------
        >>> from gtfcore.estimators import TrendFilterClustering
        >>> model = TrendFilterClustering(lam=1, n_neighbors=1).fit([[0], [1], [8], [9]])
        >>> model.predict([[7], [2]]).tolist()
        [1, 0]
        """
        nearest = self._nearest(X)[:, 0]
        return self.labels_[nearest]


class TrendFilterClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """Semi-supervised classification on the nearest-neighbour graph of the samples.

    This is `gtfcore.classify` as a scikit-learn estimator, and can be used in place of
    `LabelSpreading`. As there, the class -1 marks unlabelled samples. A component of the graph that
    has no label is joined to the nearest component that has one, so every sample gets a class.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        The weight of the smoothness term. "auto" starts from a rule of thumb, and takes another
        value only if that is clearly better in cross-validation on the known labels.
    n_neighbors : int, default=7
        The number of neighbours of each sample in the graph. It is also the number of training
        samples from which a new sample's class is predicted.
    eps : float, default=0.01
        How strongly each sample's class probabilities are pulled towards the uniform distribution.
    balance : bool or "auto", default="auto"
        Whether to rescale each class's probabilities, so that the class whose labels are best
        connected does not take over the graph. "auto" balances only if `lam` is "auto" too.
    noisy : bool, default=False
        Whether the known labels may be wrong. If True, the result may overrule them, and
        `lam="auto"` takes a penalty high enough for that.
    tol : float, default=1e-6
        The solver stops when the duality gap is at most `tol` times the number of known labels.
    random_state : int, numpy.random.Generator, RandomState or None, default=0
        The seed of the random choices. None gives a fresh seed on each call.
    n_threads : int, optional
        The most threads to use; by default, the number of usable cores. It does not affect the
        result.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class names, sorted.
    transduction_ : ndarray of shape (n_samples,)
        The class assigned to each training sample.
    label_distributions_ : ndarray of shape (n_samples, n_classes)
        The class probabilities of each training sample.
    X_ : ndarray or sparse matrix of shape (n_samples, n_features)
        A copy of the training samples.
    lam_ : float
        The penalty that was given or chosen.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of those features. It is defined only if they were all strings.

    See Also
    --------
    gtfcore.classify : The function behind this estimator, which takes any graph.
    TrendFilterClustering : Clustering, for when there are no labels.

    Examples
    --------
    >>> from gtfcore.estimators import TrendFilterClassifier
    >>> X = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> model = TrendFilterClassifier(n_neighbors=2).fit(X, [0, -1, -1, 1, -1, -1])
    >>> model.transduction_.tolist()
    [0, 0, 0, 1, 1, 1]
    """

    def __init__(
        self,
        lam: float | Literal["auto"] = "auto",
        *,
        n_neighbors: int = 7,
        eps: float = 0.01,
        balance: bool | Literal["auto"] = "auto",
        noisy: bool = False,
        tol: float = 1e-6,
        random_state: Seed = 0,
        n_threads: int | None = None,
    ) -> None:
        self.lam = lam
        self.n_neighbors = n_neighbors
        self.eps = eps
        self.balance = balance
        self.noisy = noisy
        self.tol = tol
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any) -> Self:
        """Assign a class to every training sample, given the classes of some.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples, both labelled and unlabelled, with no missing values.
        y : array_like of shape (n_samples,)
            The class of each sample, or -1 where it is unknown. At least one must be known.

        Returns
        -------
        self : TrendFilterClassifier
            The fitted estimator.

        See Also
        --------
        predict : Classify new samples.

        Examples
        --------
        >>> from gtfcore.estimators import TrendFilterClassifier
        >>> X, y = [[0], [1], [8], [9]], ["low", -1, -1, "high"]
        >>> TrendFilterClassifier(n_neighbors=1).fit(X, y).transduction_.tolist()
        ['low', 'low', 'high', 'high']
        """
        if y is not None and is_array_like(y) and (given := Labelled.of(y, "y")).shape:
            y = np.ma.getdata(given.values)
            unknown = given.missing | (y == "")
            if unknown.any() and (y.dtype.kind != "f" or np.ma.is_masked(given.values)):
                y = np.where(unknown, -1, y.astype(int if y.dtype.kind in "iu" else object))
        X, y = validate_data(self, _masked_as_nan(X), y, accept_sparse="csr", dtype=np.float64)
        known = np.array([label != -1 for label in y.tolist()])
        if not known.any():
            raise ValueError("y is -1 throughout; give the class of at least one sample")
        check_classification_targets(y[known])
        check_class_names(y[known])
        codes = np.full(len(y), -1)
        self.classes_, codes[known] = np.unique(y[known], return_inverse=True)
        result = classify(
            _connect_to_labels(_graph(X, None, self.n_neighbors, self.n_threads), X, known),
            codes,
            self.lam,
            eps=self.eps,
            balance=self.balance,
            noisy=self.noisy,
            tol=self.tol,
            random_state=self.random_state,
            n_threads=self.n_threads,
        )
        self.X_, self.lam_ = X.copy(), result.lam
        self.transduction_ = self.classes_[result.labels]
        self.label_distributions_ = result.probabilities
        # Far from every label the probabilities are tied. Adding a tiny amount to the class that
        # `classify` chose breaks the tie in the same way for `predict`.
        self.label_distributions_[np.arange(len(y)), result.labels] += 1e-12
        self._neighbors = NearestNeighbors(n_neighbors=min(self.n_neighbors, len(y))).fit(self.X_)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Estimate class probabilities by averaging over the nearest training samples.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples to classify.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            The mean class probabilities of each sample's `n_neighbors` nearest training samples.
            The columns follow `classes_`, and each row sums to 1.

        See Also
        --------
        predict : The most probable class alone.

        Examples
        --------
        >>> from gtfcore.estimators import TrendFilterClassifier
        >>> X, y = [[0], [1], [8], [9]], [0, -1, -1, 1]
        >>> model = TrendFilterClassifier(n_neighbors=1).fit(X, y)
        >>> model.predict_proba([[2], [7]]).round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        nearest = self._nearest(X)
        totals = sum(self.label_distributions_[column] for column in nearest.T)
        return totals / np.sum(totals, axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Predict the most probable class of each sample.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
            The samples to classify.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The class of each sample, which is one of `classes_`.

        See Also
        --------
        predict_proba : The probability of each class.

        Examples
        --------
        >>> from gtfcore.estimators import TrendFilterClassifier
        >>> X, y = [[0], [1], [8], [9]], [0, -1, -1, 1]
        >>> TrendFilterClassifier(n_neighbors=1).fit(X, y).predict([[2], [7]]).tolist()
        [0, 1]
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]


def _masked_as_nan(X: Any) -> Any:
    """Turn masked entries into NaN, so that scikit-learn refuses them and does not use them."""
    return real_array(X, "X") if isinstance(X, np.ma.MaskedArray) or is_xarray(X) else X


def _graph(X: Any, connectivity: Any, n_neighbors: int, n_threads: int | None) -> Graph:
    n = X.shape[0]
    k = min(read_count(n_neighbors, "n_neighbors"), n - 1)
    if connectivity is None and not k:
        return Graph.grid(1)
    if connectivity is None and scipy.sparse.issparse(X):
        return Graph(NearestNeighbors(n_neighbors=k).fit(X).kneighbors_graph())
    if connectivity is None:
        return Graph.knn(X, k, n_threads=n_threads)
    graph = as_graph(connectivity(X) if callable(connectivity) else connectivity)
    if graph.n_nodes != n:
        raise ValueError(
            f"connectivity has {graph.n_nodes} nodes, but X has {n} samples; to fit subsets, as "
            "cross-validation does, pass a function that builds it from X"
        )
    return Graph._assemble(_csr=graph._csr)  # node i is row i, whatever the nodes are called


def _is_neighbour_graph(graph: Graph, X: Floats) -> bool:
    """Whether the graph's edges mostly join samples that are nearest neighbours in X.

    The ends of such edges are alike by construction, so their differences do not measure the noise,
    as `denoise` assumes when it chooses lam.
    """
    if not graph.n_edges:
        return False
    tails, heads = graph.edges[:: 1 + graph.n_edges // 500].T
    k = min(len(X), 2 + 2 * graph.n_edges // len(X))
    reach = NearestNeighbors(n_neighbors=k).fit(X).kneighbors(X[tails])[0][:, -1]
    lengths = np.linalg.norm(X[tails] - X[heads], axis=1)
    return bool(np.mean((lengths <= reach) & (reach > 0)) > 0.5)


def _mixture_bic(fit: Fit, X: Floats) -> float:
    """Return the BIC of the fit as a mixture of spherical Gaussians with one shared variance."""
    (n, d), sizes = X.shape, np.bincount(fit.labels)
    if 2 * len(sizes) > n:  # this many clusters would fit any data
        return np.inf
    variance = max(np.sum((X - fit.signal) ** 2) / (n - len(sizes)), np.finfo(float).tiny)
    return (
        n * d * np.log(variance) - 2 * sizes @ np.log(sizes / n) + len(sizes) * (d + 1) * np.log(n)
    )


def _connect_to_labels(graph: Graph, X: Any, known: np.ndarray) -> Graph:
    """Add an edge from each component with no label to the nearest one that has a label."""
    from scipy.sparse.csgraph import connected_components

    components = connected_components(graph.to_scipy(), directed=False)[1]
    reached = np.isin(components, components[known])
    if reached.all():
        return graph
    inside, outside = np.flatnonzero(reached), np.flatnonzero(~reached)
    distances, nearest = NearestNeighbors(n_neighbors=1).fit(X[inside]).kneighbors(X[outside])
    order = np.argsort(distances[:, 0], kind="stable")
    closest = order[np.unique(components[outside][order], return_index=True)[1]]
    bridges = np.column_stack([outside[closest], inside[nearest[closest, 0]]])
    return Graph.from_edges(np.vstack([graph.edges, bridges]), nodes=len(known))
