"""The pickle format: a versioned dict of plain fields, independent of how classes are built."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

# The version that is written. `unstamp` lists what each version added.
FORMAT = 4

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Have pickles and reprs name the class `gtfcore.X`, so that private modules may move."""
    cls.__module__ = "gtfcore"
    return cls


def stamp(**fields: Any) -> dict[str, Any]:
    return {"format": FORMAT, **fields}


def unstamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return the fields as they were stored. A field that an older format lacks has a default.

    Format 2 added a fit's `whitening`, `model`, `slopes`, `variances`, `outliers` and `free`, the
    data's `classes`, a form's `axes`, and a grid's `mask` and `spacing`. It stores a plain grid's
    shape without its edges. `Posterior` begins with it.

    Format 3 added a model's `contrast`, a graph's `layout`, `groups` and `mesh`, a form's
    `axis_order` and `grid_mapping`, and a posterior's `breakpoints` and `outliers`.

    Format 4 added a classification's `objective` and `picture`. `Hierarchy` begins with it.
    """
    fields = _aligned(state)
    if fields.pop("format") > FORMAT:
        raise ValueError("this was stored by a newer gtfcore; upgrade gtfcore to open it")
    return fields


def _aligned(field: Any) -> Any:
    """Copy each array that is misaligned, as Dask may leave one. The kernels cannot read those."""
    if type(field) is dict:
        return {name: _aligned(value) for name, value in field.items()}
    if type(field) is list:
        return [_aligned(item) for item in field]
    return field.copy() if isinstance(field, np.ndarray) and not field.flags.aligned else field
