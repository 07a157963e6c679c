"""Which branches share a cut.

A group's cut is the mean of its members' planes at one state. At any other state, the mean of each
member's highest plane would be tighter, unless all those come from the same round. That is likelier
the more alike the members' slopes are. So the branches are halved again and again, across the
direction in which their slopes differ most.
"""

import numpy as np

from ...core.arrays import Floats, Ints

_POWER_STEPS = 4
"""Steps of the power method. A rough direction parts the branches as well as the exact one."""


def alike_groups(features: Floats, count: int) -> list[Ints]:
    """Return `count` groups of rows, of nearly equal size, whose features are close.

    >>> [x.tolist() for x in alike_groups(np.array([[7.0], [0], [6], [3]]), 2)]
    [[0, 2], [1, 3]]
    """
    if count == len(features):
        return list(np.arange(count)[:, np.newaxis])

    def parted(rows: Ints, parts: int) -> list[Ints]:
        if parts == 1:
            return [np.sort(rows)]
        ordered = rows[np.argsort(_along_widest_direction(features[rows]), kind="stable")]
        half = parts // 2
        middle = len(rows) * half // parts
        return parted(ordered[:middle], half) + parted(ordered[middle:], parts - half)

    return parted(np.arange(len(features)), count)


def _along_widest_direction(features: Floats) -> Floats:
    """Return the rows' first principal component, which begins at the farthest of them."""
    centred = features - features.mean(axis=0)
    direction = centred[np.abs(centred).sum(axis=1).argmax()]
    for _ in range(_POWER_STEPS):
        direction = (centred @ direction) @ centred
        direction /= np.abs(direction).max(initial=0) or 1.0
    return np.asarray(centred @ direction)
