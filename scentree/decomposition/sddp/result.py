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
        visited: for each period, a row for each state at which it was cut, in the user's units.
    """

    cuts: list[list[Floats]]
    log: Floats
    bound: float
    visited: list[Floats]
    status: str = "interrupted"
    estimate: Estimate = _NO_ESTIMATE
    gap: float = math.nan

    @classmethod
    def untrained(cls, model: LatticeModel) -> "TrainingResult":
        """Return the result without any cut, but θ ≥ 0 in a last period."""
        widths = [len(family.outgoing) for family in model.families]
        cuts = [
            [np.empty((0, 2 + width))] * len(layer.transitions)
            for width, layer in zip(widths, model.layers, strict=True)
        ]
        if not model.cycle:
            cuts[-1] = [Cuts.zero(widths[-1]).table]
        return cls(
            cuts=cuts,
            log=np.empty((0, len(LOG))),
            bound=-math.inf * model.unit,
            visited=[np.empty((0, len(state))) for state in model.states],
        )
