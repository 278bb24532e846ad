"""What `Fit.reduced` returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.stored import public
from .._core.types import Floats, Labels
from .._input import adjacency
from .._input.data import Data
from .._input.graph import Graph
from .centers import means


@public
class Reduced(NamedTuple):
    """A fit's regions as the nodes of a graph, ready for another `denoise`.

    Attributes
    ----------
    graph : Graph
        Node r is region r. An edge's weight is that of the boundary between two regions.
    signal : ndarray
        The mean of each region's data, less its outliers; of classes or counts, the shares.
    node_weight : ndarray
        The weight of each region's data.
    """

    graph: Graph
    signal: Floats
    node_weight: Floats


def reduce(data: Data, regions: Labels, fitted: Floats) -> Reduced:
    """`fitted` has each region's centre, which stands in where it has no data."""
    coarse = data.problem.contract(regions)
    csr = adjacency.from_csr(coarse.n, coarse.indptr, coarse.indices, coarse.weights)
    values = (means(coarse.rows, coarse.q) + data.offset).reshape(fitted.shape)
    signal = np.where(np.isnan(values), fitted, values)
    return Reduced(Graph._assemble(_csr=csr), signal, coarse.mass.mean(axis=1))
