"""Piecewise-constant structure in signals on graphs: ℓ2,0 graph trend filtering.

Start with `segment` for regions, `denoise` for an estimate of the signal, or `classify` for labels.
`hierarchy` gives `segment`'s regions at every scale, and `changes` takes many series at once.
"""

from importlib import import_module as _import_module
from types import ModuleType as _Module

__version__ = "1.0.0"

try:
    _import_module("._kernels.objective", __name__)
except ModuleNotFoundError as error:
    if error.name != f"{__name__}._kernels.objective":
        raise
    raise ImportError(
        f"gtfcore's compiled kernels are not built in {__path__[0]}. In the checkout, run "
        "`python -m pip install -e .` (it needs a C compiler). If gtfcore is installed elsewhere, "
        "start Python outside the checkout."
    ) from None

from . import baselines, datasets, metrics
from ._api.anneal import anneal
from ._api.assign import assign
from ._api.changes import changes
from ._api.classify import classify
from ._api.cut_size import cut_size
from ._api.denoise import denoise
from ._api.hierarchy import hierarchy
from ._api.lower_bound import lower_bound
from ._api.objective import objective
from ._api.path import path
from ._api.segment import segment
from ._api.spectral import spectral
from ._api.tree import Hierarchy
from ._input.graph import Graph
from ._results.classification import Classification
from ._results.fit import Fit, SpectralFit
from ._results.path import Path
from ._results.posterior import Posterior
from ._results.reduced import Reduced

__all__ = [
    "Classification",
    "Fit",
    "Graph",
    "Hierarchy",
    "Path",
    "Posterior",
    "Reduced",
    "SpectralFit",
    "anneal",
    "assign",
    "baselines",
    "changes",
    "classify",
    "cut_size",
    "datasets",
    "denoise",
    "hierarchy",
    "lower_bound",
    "metrics",
    "objective",
    "path",
    "segment",
    "spectral",
]


def __getattr__(name: str) -> _Module:
    if name in ("distributed", "estimators"):  # they import Dask and scikit-learn
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
