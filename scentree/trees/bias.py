"""What a tree gets wrong about its fan, besides the distance."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.errors import warn
from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree
from .request import Request

_MOST_BIAS = 0.025
_MOST_ERROR = 0.05
"""Shares of a component's size: for its errors summed with their signs, and without."""

_LATE = 0.25
"""The share of the horizon that a tree may stay certain after its fan has branched."""


class Flaws(NamedTuple):
    """What is clearly wrong with a tree's mean and with its branching, in words; or nothing."""

    mean: str
    branching: str
    better_method: str = ""


def mean_errors(tree: IndexedTree, fan: Fan) -> Floats:
    """Return the tree's mean less the fan's, by period and component."""
    means = np.zeros(fan.values.shape[1:])
    np.add.at(means, tree.periods, tree.probabilities[:, np.newaxis] * tree.values)
    return np.asarray(means - fan.mean_path().values[0])


def bias_of(tree: IndexedTree, fan: Fan) -> dict[str, float]:
    """Return each component's summed error of the mean, over the fan's mean absolute sum."""
    sizes = fan.probabilities @ np.abs(fan.values).sum(axis=1)
    shares = mean_errors(tree, fan).sum(axis=0) / np.where(sizes > 0, sizes, 1)
    return dict(zip(fan.components, (shares.round(12) + 0.0).tolist(), strict=True))


def wrong_mean(tree: IndexedTree, fan: Fan) -> str:
    """Say how a tree's mean is clearly off, if it is."""
    bias = bias_of(tree, fan)
    sizes = fan.probabilities @ np.abs(fan.values).sum(axis=1)
    name = max(bias, key=lambda name: abs(bias[name]))
    if abs(bias[name]) > _MOST_BIAS:
        side = "high" if bias[name] > 0 else "low"
        return f"its mean of {name!r} is {abs(bias[name]):.1%} too {side}"
    errors = np.abs(mean_errors(tree, fan)).sum(axis=0) / np.where(sizes > 0, sizes, 1)
    if errors.max() > _MOST_ERROR:
        name = fan.components[errors.argmax()]
        return f"its mean of {name!r} is {errors.max():.1%} off, period by period"
    return ""


def flaws_of(tree: IndexedTree, fan: Fan, request: Request) -> Flaws:
    """Return a tree's flaws. A single path, or a late branching, that was asked for is none."""
    differ = np.flatnonzero(np.ptp(fan.values[fan.probabilities > 0], axis=0).any(axis=1))
    allowed = [t for t in request.branch_at if len(differ) and t >= differ[0]]
    first = (tree.forks() or [fan.periods])[0]
    late = ""
    asked = request.tolerance == 1 or request.nodes == fan.periods or request.branching is not None
    if allowed and not asked and first - allowed[0] > max(_LATE * fan.periods, 2):
        when = f"first branches in period {first}" if first < fan.periods else "never branches"
        late = f"it {when}, though its paths part in period {differ[0]}"
    return Flaws(wrong_mean(tree, fan), late, "split" if late and request.method != "split" else "")


def warn_of_flaws(trees: Mapping[str, Flaws], method: str) -> None:
    """Give one warning for these trees by name; `method` is the caller's keyword for that."""
    flawed = {name: flaws for name, flaws in trees.items() if any(flaws)}
    if not flawed:
        return
    remedies = []
    if any(x.mean for x in flawed.values()):
        remedies.append("values='mean' keeps the mean")
    if any(x.branching for x in flawed.values()):
        better = max(x.better_method for x in flawed.values())
        remedies.append(f"a finer tree{better and f', or {method}={better!r},'} branches sooner")
    name, flaws = next(iter(flawed.items()))
    which = f"the tree of {name}" if name else "the tree"
    others = f", as may {len(flawed) - 1} more" if len(flawed) > 1 else ""
    faults = ", and ".join(filter(None, flaws[:2]))
    warn(f"{which} may plan badly{others}: {faults}; {'; '.join(remedies)}")
