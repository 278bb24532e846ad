"""Names for the array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Numbers: TypeAlias = Any  # one number, or an array of them, in a formula that takes either
Mask: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = NDArray[np.int32]  # nodes, labels and CSR offsets, as the kernels take them
Integers: TypeAlias = NDArray[np.intp]  # the same, as users get them
Ids: TypeAlias = NDArray[
    np.int64
]  # numbers of nodes and clusters, in a graph that is held in blocks
