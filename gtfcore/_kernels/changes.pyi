from typing import Any

from .._core.types import Floats, Ids, Labels, Numbers

COSTS: dict[str, int]

def segment_one(
    values: Floats, times: Floats | None, constants: dict[str, Any], wish: dict[str, Any]
) -> tuple[Labels, Numbers, Labels, dict[str, Any]]: ...
def find_changes(
    values: Floats,
    bounds: Ids,
    times: Floats | None,
    shares_times: bool,
    constants: dict[str, Any],
    wish: dict[str, Any],
    min_change: float,
) -> Floats: ...
