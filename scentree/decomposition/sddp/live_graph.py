"""A policy graph with its solvers: what the forward and the backward passes work on."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from ...core.arrays import Floats
from ...core.cvar import tail_weights
from ...modelling.risk import NestedCVaR
from ...solvers.matrix_form import INFINITE
from ...solvers.solution import unbounded
from ..engine.cuts import Cuts
from ..engine.highs_models import SolverSetup
from ..engine.subproblem import Subproblem
from .planes import Planes
from .policy_graph import GraphLayer, PolicyGraph

_GROWTH, _FURTHEST = 1.3, 1e7
"""By how much a state that no cut bounds yet may go further each time, and at most in all."""


class LiveLayer:
    """A layer with a subproblem for each group. Only one pass at a time may use it.

    Attributes:
        family: the programs as they are solved, without their far limits.
        failures: the solves on which HiGHS failed.
        broken_row: a constraint that some checked decisions broke.
    """

    def __init__(
        self,
        layer: GraphLayer,
        cuts: Sequence[Cuts],
        risk: NestedCVaR | None,
        setup: SolverSetup,
        far: float,
    ) -> None:
        self.layer = layer
        self.objective_scale = setup.weight
        self.family = layer.family.without_limits_past(far)
        self.subproblems = [Subproblem(self.family, own, setup) for own in cuts]
        self.planes = Planes(self.family, layer.group_of, layer.arrival)
        applies = risk and (risk.periods is None or layer.period in risk.periods)
        self._risk = risk if applies else None
        self.failures = 0
        self.broken_row = ""

    @property
    def lacks_limits(self) -> bool:
        """Whether any far limit is left out."""
        return self.family is not self.layer.family

    def by_group(self, nodes: Iterable[int]) -> Iterator[tuple[Subproblem, list[int]]]:
        """Yield the nodes of each subproblem, in an order in which each solve is like the last."""
        ranked = sorted(nodes, key=self.planes.rank.item)
        for group, own in groupby(ranked, self.layer.group_of.item):
            yield self.subproblems[group], list(own)

    def weights_of_children(self, chances: Floats, values: Floats) -> Floats:
        """Return the q for which Σ q · values is the discounted mean, or risk, of the children."""
        weights, risk = chances, self._risk
        if risk:
            tail = tail_weights(values, chances, risk.tail)
            weights = (1 - risk.weight) * chances + risk.weight * tail
        return self.layer.discount * weights


class LiveGraph:
    """All values are to be minimised, and are in the programs' units.

    Args:
        graph: the nodes and their children.
        cuts: for each layer, those of each group. The passes add to them.
        risk: the measure of each node's children, if it is not the mean.
        setup: how HiGHS is run.
        far: limits from this size on are left out. The cuts of that relaxation are valid, and a
            forward pass tells when such a limit is needed.
    """

    def __init__(
        self,
        graph: PolicyGraph,
        cuts: Sequence[Sequence[Cuts]],
        risk: NestedCVaR | None,
        setup: SolverSetup,
        far: float = INFINITE,
    ) -> None:
        self.policy_graph = graph
        self.has_risk = risk is not None
        self.layers = [
            LiveLayer(layer, own, risk, setup, far)
            for layer, own in zip(graph.layers, cuts, strict=True)
        ]
        self._largest_limit = 1.0
        for family in (live.family for live in self.layers):
            for limits in (family.lower, family.upper, family.row_lower, family.row_upper):
                largest = np.abs(limits[np.isfinite(limits)]).max(initial=0)
                self._largest_limit = max(self._largest_limit, largest)
        self._reach = 1.0
        self.widen_reach(0)

    def widen_reach(self, paths: int) -> None:
        """Let the states go further out, after so many paths met a state that no cut bounds."""
        self._reach *= _GROWTH**paths
        if self._reach > _FURTHEST:
            raise unbounded()
        for live in self.layers:
            for subproblem in live.subproblems:
                subproblem.reach = self._reach * self._largest_limit
