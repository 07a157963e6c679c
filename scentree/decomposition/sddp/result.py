"""What a training has come to: all that a saved policy holds, beside its lattice."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.estimate import Estimate
from ..engine.cuts import Cuts
from .lattice_model import LatticeModel

LOG = ("iteration", "bound", "seconds", "estimate", "low", "high")
STATUSES = {
    "optimal": "the gap holds on the lattice",
    "stalled": "the bound has stopped moving",
    "iterations": "the iterations are done",
    "time_limit": "the time is up",
    "interrupted": "training was cut short",
}

_NO_ESTIMATE = Estimate(np.full(1, np.nan), np.ones(1))


@dataclass(frozen=True)
class TrainingResult:
    """See `scentree.TrainedPolicy` for the figures.

    Attributes:
        cuts: for each period and group, a table as in `Cuts`, in the problem's units and minimised.
        log: a row of `LOG` for each iteration.
    """

    cuts: list[list[Floats]]
    log: Floats
    bound: float
    status: str = "interrupted"
    estimate: Estimate = _NO_ESTIMATE
    gap: float = math.nan

    @classmethod
    def untrained(cls, model: LatticeModel) -> "TrainingResult":
        """Return the result without any cut, but the last period's θ ≥ 0."""
        cuts = [
            [np.empty((0, 2 + len(state)))] * len(layer.transitions)
            for state, layer in zip(model.states, model.layers, strict=True)
        ]
        cuts[-1] = [Cuts.zero().table]
        return cls(cuts=cuts, log=np.empty((0, len(LOG))), bound=-math.inf * model.unit)
