"""Pricing decisions of the root on every scenario of a fan, again and again.

Scenario k gives the total  c · x + Q_k(x)  of the root's decisions x, and its slopes c + π_k. The
solvers stay alive between two prices, so a scenario whose basis still fits costs next to nothing.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats
from ...modelling.program import Program
from ...scenarios.fan import Fan, rooted
from ...scenarios.tree import IndexedTree
from ...solvers.solution import Settings
from ..engine.pipeline import Pipeline
from .branches import Branches
from .solving import thread_count
from .split import Split


def star(fan: Fan) -> IndexedTree:
    """Return the tree with one root and a path of its own for each scenario, in the fan's order."""
    fan = rooted(fan)
    count, periods, width = fan.values.shape
    nodes = 1 + np.arange(count * (periods - 1))
    return IndexedTree(
        labels=range(1 + len(nodes)),
        parents=np.append(-1, np.maximum(nodes - count, 0)),
        probabilities=np.append(1.0, np.tile(fan.probabilities, periods - 1)),
        values=np.vstack([fan.values[0, 0], fan.values[:, 1:].swapaxes(0, 1).reshape(-1, width)]),
        components=fan.components,
        simulated=fan.simulated,
        calendar=fan.calendar,
    )


class Priced(NamedTuple):
    """What some decisions of the root come to in each scenario, in the problem's units and sense.

    Attributes:
        totals: the root's objective plus the scenario's. The worst infinity if the scenario is
            infeasible, the best if it is unbounded, and NaN if HiGHS failed.
        slopes: of the totals, by scenario and by `Pricer.names`. For an infeasible scenario they
            are those of its violation. They are NaN where integer variables leave none.
        violations: the least total violation of a scenario's constraints: 0 if it is feasible, and
            NaN if only its whole numbers or its bounds are at fault. In a badly scaled model, each
            constraint counts in a unit of its own size.
    """

    totals: Floats
    slopes: Floats
    violations: Floats


class Pricer:
    """Use it in a ``with`` block, which ends its threads.

    Args:
        program: on `tree`, whose root's children begin the scenarios, as in a `star`.
        settings: their `gap`, `relax` and `options` count.

    Attributes:
        names: those of the root's variables.
    """

    def __init__(
        self,
        program: Program,
        tree: IndexedTree,
        maximise: bool,
        settings: Settings,
        threads: int | None = None,
    ) -> None:
        self._split = Split(program, tree, maximise, trunk=1)
        self._root = self._split.form()
        self.names = program.template(0).column_names
        self._pipeline = Pipeline(thread_count(threads))
        options = dict(settings.options or {})
        setup = self._split.conditioning.setup(self._pipeline.stop, settings.gap, options)
        self._branches = Branches(self._split, self._pipeline, setup, relax=settings.relax)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._pipeline.__exit__(*details)

    def price(self, decisions: Mapping[str, float], deadline: float = math.inf) -> Priced:
        """Solve every scenario after these decisions. The root's constraints are not checked.

        It raises `StoppedError` once ``time.perf_counter`` has reached the `deadline`.
        """
        self._pipeline.deadline = deadline
        branches, unit = self._branches, self._split.unit
        values = np.array([decisions[name] for name in self.names], dtype=float)
        position = self._root.columns_of(0)
        columns = [position[name] for _, name in branches.state]
        prices = branches.price(values[columns] / branches.units)

        has_cut = prices.depths > 0
        factors = np.full(len(has_cut), unit)
        factors[has_cut] = prices.violations[has_cut] / prices.depths[has_cut]
        slopes = np.zeros((len(has_cut), len(values)))
        slopes[:, columns] = factors[:, np.newaxis] * prices.slopes / branches.units
        slopes[~has_cut] += self._root.cost
        return Priced(
            totals=self._root.node_objectives(values)[0] + unit * prices.costs,
            slopes=slopes,
            violations=prices.violations,
        )
