"""A fit's data as the plain fields of a pickle."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._input.data import Data
from .._input.form import Form


def store_data(data: Data) -> dict[str, Any]:
    return {
        "graph": data.graph,
        "form": vars(data.form),
        "values": data.values(),
        "node_weight": data.node_weight,
        "classes": data.classes,
    }


def load_data(stored: dict[str, Any]) -> Data:
    data = Data.of(stored["graph"], Form(**stored["form"]), stored["values"], stored["node_weight"])
    return replace(data, classes=stored.get("classes"))
