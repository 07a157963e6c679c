"""How far a policy can be from the optimum, by sampled trees (Shapiro 2003)."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..core.checks import as_list, whole_number
from ..core.errors import InputError, SolveError
from ..core.estimate import Estimate, figure
from ..core.progress import progress
from ..parallel.queue import SolveQueue
from ..parallel.worker import Options
from ..policies.policy import Planner, Policy
from ..policies.rolling import simulated
from ..problem import Problem, checked_problem, snapshot
from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree, TreeLike
from .backtesting import backtests, first_trouble

_MOST_NODES = 1_000_000


@dataclass(frozen=True, repr=False)
class OptimalityGap:
    """A statistical bound on a policy's distance from the optimum.

    Attributes:
        bound: each batch's optimum. Their mean is optimistic, the more so the fewer the branches.
        value: what the policy costs or earns in each batch.
        gap: with 95 % confidence the policy is at most this far from the optimum.
    """

    bound: Estimate
    value: Estimate
    gap: float

    def __repr__(self) -> str:
        return (
            f"OptimalityGap(at most {figure(self.gap)}; bound: {self.bound}; value: {self.value})"
        )


def estimate_gap(
    problem: Problem,
    policy: "Policy | TreeLike",
    model: Any,
    *,
    periods: int,
    branching: int | Sequence[int],
    batches: int = 20,
    seed: int = 0,
    paths: int = 50,
    executor: Executor | None = None,
    **options: Any,
) -> OptimalityGap:
    """Estimate how far `policy` is from the best policy under `model`, in the objective's unit.

    Each batch draws a tree, every node's children independently given its history, and solves
    it. That optimum is optimistic on average. The policy, which has never seen the tree, is
    followed along its paths, and the differences give a paired interval.

    Args:
        problem: without a risk measure.
        policy: a `Policy`, or a tree to plan on.
        model: anything with ``simulate(count, periods, seed, after=observed)``.
        periods: the length of a path.
        branching: the children of a node, for all periods after the root or for each.
        batches: how many trees are drawn.
        seed: of the draws.
        paths: the most paths of each tree that the policy follows.
        executor: any ``concurrent.futures.Executor``, to solve side by side.
        options: those of `scentree.solve`, for every solve.
    """
    if checked_problem(problem).risk:
        raise InputError(
            f"estimate_gap bounds an expectation, and cannot take {problem.risk}; "
            "give it problem.with_risk(None)"
        )
    if isinstance(policy, Planner) and policy.periods is None:
        raise InputError(
            "estimate_gap solves trees that end, so their optima bound no policy without a last "
            "period; make the policy with periods="
        )
    widths = _checked_branching(branching, whole_number("periods", periods, 1))
    batches = whole_number("batches", batches, 2)
    paths = whole_number("paths", paths, 1)
    queue = SolveQueue(snapshot(problem), options, executor)
    bounds = np.empty(batches)
    generator = np.random.default_rng([whole_number("seed", seed, 0), 2])
    fans = []

    def keep(batch: int, outcome: Any) -> None:
        if isinstance(outcome, SolveError):
            raise outcome
        bounds[batch] = outcome
        task.advance()

    with progress("solving sampled trees", batches) as task:
        for batch in range(batches):
            tree = _sampled_tree(model, widths, generator)
            fans.append(generator.permutation(tree.values[tree.paths()])[:paths])
            queue.add(partial(_bound, tree), partial(keep, batch))
        queue.finish()
    result = next(backtests(queue, {"": policy}, Fan(np.vstack(fans), components=tree.components)))
    if math.isnan(result.mean):
        raise SolveError(first_trouble(result))
    values = result.objectives.reshape(batches, -1).mean(axis=1)
    equal = np.full(batches, 1 / batches)
    excess = Estimate((values - bounds) * (1 if problem.sense == "min" else -1), equal)
    gap = max(excess.interval[1], 0.0) if math.isfinite(excess.mean) else math.inf
    return OptimalityGap(Estimate(bounds, equal), Estimate(values, equal), gap)


def _checked_branching(branching: Any, periods: int) -> list[int]:
    if isinstance(branching, Integral):
        branching = [branching] * (periods - 1)
    widths = [whole_number("branching", x, 1) for x in as_list("branching", branching, "[5, 3, 2]")]
    if len(widths) != periods - 1:
        raise InputError(
            f"branching has {len(widths)} entries, but {periods} periods need {periods - 1}, one "
            "for each after the root"
        )
    if sum(math.prod(widths[:t]) for t in range(periods)) > _MOST_NODES:
        raise InputError(
            f"that branching gives over {_MOST_NODES:,} nodes; list 1 for the later periods"
        )
    return widths


def _sampled_tree(model: Any, widths: list[int], generator: np.random.Generator) -> IndexedTree:
    def draw(count: int, stop: int, after: Any) -> Fan:
        return simulated(model, count, stop, int(generator.integers(2**32)), after)

    root = draw(1, len(widths) + 1, None)
    level = [(0, root.values[0, :1])]
    values = [root.values[0, 0]]
    parents = [-1]
    chances = [1.0]
    forks = [t for t, width in enumerate(widths, 1) if width > 1 or t == 1]
    for start, stop in zip(forks, [*forks[1:], len(widths) + 1], strict=False):
        earlier = level
        level = []
        for parent, history in earlier:
            # A chain between two forks is one draw.
            for path in draw(widths[start - 1], len(widths) + 1, history).values[:, :stop]:
                parents += [parent, *range(len(values), len(values) + stop - start - 1)]
                chances += [chances[parent] / widths[start - 1]] * (stop - start)
                values += list(path[start:])
                level.append((len(values) - 1, path))
    arrays = np.array(parents), np.array(chances), np.array(values)
    return IndexedTree(range(len(values)), *arrays, root.components)


def _bound(tree: IndexedTree, problem: Problem, options: Options) -> float:
    return problem.solve(tree, **options).bound
