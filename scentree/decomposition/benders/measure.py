"""What the branches' costs come to: their mean, or its mix with the mean of their tail.

    ρ(Q) = (1 − weight) Σ_k p_k Q_k + weight Σ_k q_k Q_k,

where q are the weights of the dearest `tail` share (`core/cvar.py`). A certain amount can be taken
out of ρ, so the trunk's cost stays outside it. If no branch forks again, `CVaR` and `NestedCVaR`
are both this one measure.
"""

from typing import NamedTuple

from ...core.arrays import Floats
from ...core.cvar import tail_weights
from ...modelling.risk import CVaR, MeanAndTail, NestedCVaR, RiskMeasure
from .split import Split


class Measure(NamedTuple):
    """The branches' probabilities p, and the size and the weight of the tail."""

    probabilities: Floats
    tail: float = 1.0
    weight: float = 0.0

    def in_tail(self, costs: Floats) -> Floats:
        """Return q."""
        return tail_weights(costs, self.probabilities, self.tail)

    def shares(self, costs: Floats) -> Floats:
        """Return what each branch's cost counts in ρ."""
        if not self.weight:
            return self.probabilities
        return (1 - self.weight) * self.probabilities + self.weight * self.in_tail(costs)

    def of(self, costs: Floats) -> float:
        """Return ρ."""
        return float(self.shares(costs) @ costs)


def measure_of(risk: RiskMeasure | None, split: Split) -> Measure | None:
    """Return the problem's measure, if it is one of the branches' expected costs alone."""
    mean = Measure(split.probabilities)
    if risk is None:
        return mean
    if type(risk) not in (CVaR, NestedCVaR):
        return None
    assert isinstance(risk, MeanAndTail)
    if risk.tail == 1 or risk.weight == 0:
        return mean
    fork = split.trunk - 1
    later_forks = {period - 1 for period in split.tree.forks()} - {fork}
    if risk.periods is not None:
        later_forks &= set(risk.periods)
    if later_forks:
        return None
    if risk.periods is not None and fork not in risk.periods:
        return mean
    return Measure(split.probabilities, risk.tail, risk.weight)
