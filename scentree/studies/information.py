"""What perfect information, and planning on a tree at all, are worth."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InfeasibleError, SolveError, UnboundedError
from ..core.estimate import figure
from ..core.notebook import summary
from ..core.progress import progress
from ..parallel.queue import SolveQueue
from ..parallel.worker import Options
from ..policies.stepping import Stepper, Trajectory, step_settings
from ..problem import Problem, checked_problem, snapshot
from ..scenarios.tree import IndexedTree, TreeLike, chain, index_tree, nodes_down_to
from .backtesting import optimum, value_without_solution

_MOST_JOBS = 200
_NAMES = {
    "rp": "optimum on the tree",
    "ws": "mean of the paths solved alone",
    "ev": "optimum on the mean path",
    "eev": "the mean path's first decisions, on the tree",
    "evpi": "value of perfect information",
    "vss": "value of the stochastic solution",
}


@dataclass(frozen=True, repr=False)
class ValueOfInformation:
    """Four optima. One that is infeasible is infinitely bad.

    Attributes:
        rp: the optimum on the tree (the recourse problem).
        ws: the mean of the paths solved alone (wait and see).
        ev: the optimum on the mean path (the expected-value problem).
        eev: the optimum on the tree with the root's decisions fixed at those of `ev`.
        gap: the largest gap of any solve. A smaller difference may be the solver's doing.
    """

    rp: float
    ws: float
    ev: float
    eev: float
    gap: float

    @property
    def evpi(self) -> float:
        """The expected value of perfect information, ``|rp − ws|``."""
        return abs(self.rp - self.ws)

    @property
    def vss(self) -> float:
        """The value of the stochastic solution, ``|eev − rp|``."""
        return abs(self.eev - self.rp)

    def __repr__(self) -> str:
        figures = "; ".join(f"{name} {figure(getattr(self, name))}" for name in _NAMES)
        return f"ValueOfInformation({figures}; gap {self.gap:.3%})"

    def _repr_html_(self) -> str:
        facts = {f"{words} ({name})": figure(getattr(self, name)) for name, words in _NAMES.items()}
        return summary("Value of information", facts | {"largest gap": f"{self.gap:.3%}"})


def value_of_information(
    problem: Problem, tree: TreeLike, *, executor: Executor | None = None, **options: Any
) -> ValueOfInformation:
    """Compare the optimum on a tree with perfect foresight, and with planning on the mean path.

    EVPI = |RP − WS| and VSS = |EEV − RP| (Birge and Louveaux). With a risk measure RP and EEV
    are the measure's values, while WS remains a plain mean.

    Args:
        problem: what to solve.
        tree: a tree or a fan.
        executor: any ``concurrent.futures.Executor``, to solve side by side.
        options: those of `scentree.solve`, for every solve.

    Raises:
        SolveError: the problem has no solution on the tree, or a solve failed.

    >>> from scentree_models.classics import farmer
    >>> value = value_of_information(farmer.problem(), farmer.tree())
    >>> round(value.evpi, 2), round(value.vss, 2)
    (7015.56, 1150.0)
    """
    problem = checked_problem(problem)
    indexed = index_tree(tree)
    step_settings(options, "value_of_information")
    leaves = indexed.leaves[indexed.probabilities[indexed.leaves] > 0]
    shares = np.array_split(leaves, min(len(leaves), _MOST_JOBS))
    jobs = [partial(_on_tree, indexed), partial(_on_mean_path, indexed)]
    jobs += [partial(_alone, [_path_to(leaf, indexed) for leaf in share]) for share in shares]
    results: dict[int, list[tuple[float, float]]] = {}

    def keep(place: int, outcome: Any) -> None:
        if isinstance(outcome, SolveError):
            raise outcome
        results[place] = outcome
        task.advance()

    queue = SolveQueue(snapshot(problem), options, executor)
    for place, job in enumerate(jobs):
        queue.add(job, partial(keep, place))
    with progress("value of information", len(jobs)) as task:
        queue.finish()
    found = [pair for place in range(len(jobs)) for pair in results[place]]
    rp, ev, eev, *alone = (objective for objective, _ in found)
    ws = float(indexed.probabilities[leaves] @ alone)
    return ValueOfInformation(rp=rp, ws=ws, ev=ev, eev=eev, gap=max(gap for _, gap in found))


def _on_tree(tree: IndexedTree, problem: Problem, options: Options) -> list[tuple[float, float]]:
    solution = problem.solve(tree, **options)
    return [(solution.objective, solution.gap)]


def _alone(
    paths: Sequence[IndexedTree], problem: Problem, options: Options
) -> list[tuple[float, float]]:
    return [optimum(path, problem, options) for path in paths]


def _on_mean_path(
    tree: IndexedTree, problem: Problem, options: Options
) -> list[tuple[float, float]]:
    """Return EV and EEV."""
    try:
        mean = problem.solve(_mean_path(tree), **options)
    except (InfeasibleError, UnboundedError) as error:
        ev = value_without_solution(error, problem.sense)
        return [(ev, 0.0), (ev if isinstance(error, InfeasibleError) else math.nan, 0.0)]
    root = {str(name): value for name, value in mean.decisions.iloc[0].items()}
    stepper = Stepper(problem, step_settings(options, "value_of_information"))
    try:
        fixed = stepper.step(tree, Trajectory(), 1, root)
    except (InfeasibleError, UnboundedError) as error:
        return [(mean.objective, mean.gap), (value_without_solution(error, problem.sense), 0.0)]
    return [(mean.objective, mean.gap), (fixed.optimum, fixed.gap)]


def _path_to(leaf: int, tree: IndexedTree) -> IndexedTree:
    nodes = nodes_down_to(tree, leaf)
    return chain([tree.labels[node] for node in nodes], tree.values[nodes], tree.components)


def _mean_path(tree: IndexedTree) -> IndexedTree:
    """Return each period's mean, over the nodes that reach it and have the component."""
    periods = int(tree.periods[tree.probabilities > 0].max()) + 1
    means = np.full((periods, len(tree.components)), np.nan)
    for period in range(periods):
        nodes = np.flatnonzero((tree.periods == period) & (tree.probabilities > 0))
        for column, values in enumerate(tree.values[nodes].T):
            known = ~np.isnan(values)
            if known.any():
                # Measured from one of them, equal values have that mean to the last bit.
                first = values[known][0]
                weights = tree.probabilities[nodes][known]
                means[period, column] = first + np.average(values[known] - first, weights=weights)
    return chain(
        [tree.labels[0], *(("mean", t) for t in range(1, periods))], means, tree.components
    )
