"""Names for the array types in use, and finding the first place where a condition holds."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def first_true(mask: ArrayLike) -> int | None:
    """Return the first position at which `mask` holds, or None.

    >>> first_true([False, True, True]), first_true([False])
    (1, None)
    """
    positions = np.flatnonzero(mask)
    return int(positions[0]) if len(positions) else None


def first_true_cell(mask: ArrayLike) -> tuple[int, ...] | None:
    """Return the indices of the first cell, row by row, in which `mask` holds, or None.

    >>> first_true_cell([[False, False], [True, True]])
    (1, 0)
    """
    cells = np.argwhere(mask)
    return tuple(cells[0].tolist()) if len(cells) else None
