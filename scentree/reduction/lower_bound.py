"""A lower bound on the best reduction: the Lagrangian dual of the p-median program.

Give each scenario i a *reach* r_i. Whatever k scenarios are kept, the expected cost is at least
Σ p_i r_i less the k largest of the gains g_u = Σ_i p_i max(0, r_i − c(i, u)). The reaches are
raised by the volume algorithm (Barahona and Anbil 2000).
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.kernels import kernel
from ..core.progress import progress
from .forward import all_gains

_MOST_STEPS = 3000

_FIRST_STEP = 0.1
_LARGEST_STEP = 2.0
_SMALLEST_STEP = 0.0005
"""A step is a share of the one that would reach the target if the bound were linear."""

_GROWTH = 1.1
_SHRINKING = 0.66
_PATIENCE = 20
"""The step grows after progress along the direction, and shrinks after this many without any."""

_AVERAGING = 0.05
"""The newest subgradient's share in the direction, which damps the zigzag."""

_PROGRESS = 1e-5
"""A step that closes less than this share of the gap has made no progress."""

_CLOSED = 1e-10
"""A gap below this share of the cost is rounding."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """A bound on the expected cost, the reaches that prove it, and each scenario's gain there."""

    bound: float
    reach: Floats
    gains: Floats
    opened: Ints


def certificate(
    serving: Floats, probabilities: Floats, kept: Ints, deadline: float = math.inf
) -> Certificate:
    """Raise the bound for ``len(kept)`` scenarios toward their cost."""
    count = len(probabilities)
    keep = len(kept)

    def proven_by(reach: Floats) -> Certificate:
        gains = all_gains(serving, probabilities, reach)
        opened = np.argsort(-gains, kind="stable")[:keep]
        bound = float(probabilities @ reach - gains[opened].sum())
        return Certificate(bound=bound, reach=reach, gains=gains, opened=opened)

    nearest = _least(serving, kept)
    farthest = float(serving.max())
    target = float(probabilities @ nearest)
    if target == 0:
        return proven_by(nearest)
    apart = _least(serving, np.arange(count), but_itself=True)
    starts = [np.maximum(nearest, apart), _reach_of_neighbours(apart, probabilities, keep)]
    best = max(map(proven_by, starts), key=lambda proof: proof.bound)
    direction = _unserved(serving, best.opened, best.reach)
    step = _FIRST_STEP
    waited = 0
    with progress("proving a lower bound") as task:
        for _ in range(_MOST_STEPS):
            length = float(probabilities @ direction**2)
            short = target - best.bound
            if short <= _CLOSED * target or length == 0 or step < _SMALLEST_STEP:
                break
            if time.monotonic() > deadline:
                break
            # Within these limits nothing is lost, and the bound is no difference of huge sums.
            trial = proven_by(np.clip(best.reach + step * short / length * direction, 0, farthest))
            unserved = _unserved(serving, trial.opened, trial.reach)
            direction = direction + _AVERAGING * (unserved - direction)
            if trial.bound > best.bound + _PROGRESS * short:
                waited = 0
                if probabilities @ (unserved * direction) >= 0:
                    step = min(_GROWTH * step, _LARGEST_STEP)
            else:
                waited += 1
                if waited >= _PATIENCE:
                    step = _SHRINKING * step
                    waited = 0
            if trial.bound > best.bound:
                best = trial
                task.note = f"within {1 - trial.bound / target:.2%}"
    return best


def _reach_of_neighbours(apart: Floats, probabilities: Floats, keep: int) -> Floats:
    """Return reaches that prove: each scenario deleted costs at least the step to its neighbour."""
    dearest_deleted = np.sort(probabilities * apart)[len(apart) - keep - 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.fmin(apart, dearest_deleted / probabilities))


def _least(serving: Floats, servers: Ints, but_itself: bool = False) -> Floats:
    least = np.full(serving.shape[1], np.inf)
    for server in servers:
        own = least[server]
        np.minimum(least, serving[server], out=least)
        if but_itself:
            least[server] = own
    return least


@kernel
def _unserved(serving: Floats, opened: Ints, reach: Floats) -> Floats:
    """Return, for each scenario, 1 less the number of `opened` ones within its reach."""
    unserved = np.ones(len(reach))
    for server in opened:
        costs = serving[server]
        for i in range(len(reach)):
            unserved[i] -= 1.0 if costs[i] < reach[i] else 0.0
    return unserved
