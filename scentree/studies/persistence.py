"""Whether test paths stay on one side of a tree's mean, which a fixed tree cannot follow.

With d the deviation of a test path from the tree's mean of the same period, the persistence of a
component is the correlation of d_t with d_{t+1}, about 0 and over all paths and periods.
"""

import numpy as np

from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree

_PERSISTENT = 0.7
"""From here on, half the variance of a deviation is left from the period before."""

_FEWEST_PAIRS = 50
"""With fewer, chance alone may give such a correlation."""


def persistence_warning(tree: IndexedTree, fan: Fan) -> str:
    """Return a caution for a backtest of `tree` on these paths, if one is due."""
    if len(fan) * (fan.periods - 1) < _FEWEST_PAIRS:
        return ""
    found = {name: _persistence(tree, fan, name) for name in tree.components}
    name = max(found, key=lambda name: found[name], default="")
    if not name or found[name] < _PERSISTENT:
        return ""
    return (
        f"the test paths' deviations persist ({name} has a correlation of {found[name]:.2f} from "
        "one period to the next), but a fixed tree keeps its future where it was, and may lose to "
        "a schedule that is simply kept; compare it with Hold, and with RollingHorizon on the fan"
    )


def _persistence(tree: IndexedTree, fan: Fan, component: str) -> float:
    own = tree.values[:, tree.components.index(component)]
    tested = fan.values[:, :, fan.components.index(component)]
    if np.isin(tested, own).all():  # The tree holds these paths, so it misses nothing.
        return 0.0
    weights = np.where(np.isnan(own), 0, tree.probabilities)
    mass = np.bincount(tree.periods, weights)[: fan.periods]
    sums = np.bincount(tree.periods, weights * np.nan_to_num(own))[: fan.periods]
    deviations = np.where(mass > 0, tested - sums / np.where(mass > 0, mass, 1), 0)
    deviations *= np.sqrt(fan.probabilities)[:, np.newaxis]
    now = deviations[:, :-1]
    then = deviations[:, 1:]
    size = np.linalg.norm(now) * np.linalg.norm(then)
    return float((now * then).sum() / size) if size else 0.0
