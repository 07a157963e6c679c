"""A backtest of two periods, for many test paths at a time.

After the root's decisions x, path k earns c · x + Q_k(x), and with perfect foresight it earns the
optimum of that over x. Either way, the paths are one family of small programs, which a live solver
takes one after the other (`decomposition/benders/branches.py`).

These jobs return None for a path that they cannot settle. The backtest then follows that path in
the ordinary way, which also finds the words for an infeasible one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..decomposition.benders.assembly import chunk_plan
from ..decomposition.benders.branches import Branches
from ..decomposition.benders.routing import may_split
from ..decomposition.benders.split import Split
from ..decomposition.engine.pipeline import Pipeline
from ..modelling.formulas import UntraceableError
from ..modelling.program import Program
from ..parallel.worker import Options
from ..policies.fixed_tree import FixedTree
from ..policies.stepping import Trajectory, step_settings
from ..problem import (
    Problem,
    compiler_of,
    overrides,
    program_or_obstacle,
    quick_program_of,
    tidy_of,
)
from ..scenarios.tree import IndexedTree
from ..solvers.solution import Settings, relative_gap, status_for

_FEWEST_PATHS = 8
"""Fewer paths do not repay a live solver."""

_BATCH = 512
"""The most paths in one job, so that workers can share a long backtest, and its progress shows."""


class _Forest(IndexedTree):
    """Paths that share no node, so that each has a root of its own."""

    @cached_property
    def periods(self) -> Ints:
        return self.accumulated((self.parents >= 0).astype(np.int64))


class _Solved(NamedTuple):
    """A branch's first node's decisions, its objective, and how much better that might be."""

    decisions: dict[str, float]
    objective: float
    doubt: float


def for_steps(options: Options) -> Options:
    """Return the options without those that only the root's solve can follow."""
    if options.get("method") not in ("benders", "auto"):
        return options
    return {name: x for name, x in options.items() if name != "threads"} | {"method": "auto"}


def solves_root_by_branches(policy: FixedTree, problem: Problem, options: Options) -> bool:
    """Return whether the root's decisions should come from `Problem.solve`, with its method."""
    method = options.get("method", "extensive")
    if method == "auto" and overrides(problem, "solve"):
        return False
    return may_split(method, policy.tree, _settings(options), has_fix=False)


def first_step(policy: FixedTree, root: Floats, problem: Problem, options: Options) -> Trajectory:
    """Return the trajectory after the root's decisions."""
    solution = problem.solve(policy.revealed((), root[np.newaxis], goes_on=True)[0], **options)
    assert solution.node_objectives is not None
    decisions: Any = solution.decisions.iloc[0].dropna().to_dict()
    return Trajectory(
        taken=(decisions,),
        earned=(float(solution.node_objectives.iloc[0]),),
        nodes=(0,),
        optimum=solution.objective,
        proven=solution.status == "optimal",
        gap=solution.gap,
    )


def batches(
    policy: FixedTree, problem: Problem, options: Options, paths: Floats, chosen: list[int]
) -> Iterator[list[int]]:
    """Yield those of the `chosen` paths that can be solved together, in batches with one root."""
    has_own_ways = overrides(problem, "solve") or tidy_of(problem) is not None
    lacks_values = np.isnan(policy.tree.values[1:]).any()
    if has_own_ways or lacks_values or _settings(options).solver != "highs":
        return
    by_root: dict[bytes, list[int]] = {}
    for path in chosen:
        by_root.setdefault((paths[path, 0] + 0.0).tobytes(), []).append(path)
    for group in by_root.values():
        if len(group) >= _FEWEST_PATHS:
            yield from (group[k : k + _BATCH] for k in range(0, len(group), _BATCH))


def last_steps(
    before: Trajectory, policy: FixedTree, paths: Floats, problem: Problem, options: Options
) -> list[Trajectory | None]:
    """Return each path's whole trajectory, given the one up to their common root."""
    settings = _settings(options)
    split = _split_at_the_root(policy, paths, problem)
    if split is None:
        return [None] * len(paths)

    def trajectory(solved: _Solved) -> Trajectory:
        total = before.earned[0] + solved.objective
        is_proven = status_for(total, total + solved.doubt, settings.gap) == "optimal"
        return replace(
            before,
            taken=(*before.taken, solved.decisions),
            earned=(*before.earned, solved.objective),
            optimum=total,
            proven=before.proven and is_proven,
            gap=max(before.gap, relative_gap(total, total + solved.doubt)),
        )

    found = _solved(split, before.taken[0], settings)
    return [None if solved is None else trajectory(solved) for solved in found]


def optima(
    policy: FixedTree, paths: Floats, problem: Problem, options: Options
) -> list[tuple[float, float] | None]:
    """Return each path's optimum with perfect foresight, and its gap."""
    split = _split_at_the_root(policy, paths, problem)
    if split is None:
        return [None] * len(paths)
    tree = split.tree
    nodes = np.column_stack([np.zeros_like(split.heads), split.heads]).ravel()
    forest = _Forest(
        labels=[tree.labels[node] for node in nodes.tolist()],
        parents=np.where(nodes > 0, np.arange(len(nodes)) - 1, -1),
        probabilities=tree.probabilities[nodes],
        values=tree.values[nodes],
        components=tree.components,
    )
    apart = Split(split.program.along(nodes), forest, split.maximise, trunk=0, threads_share=False)
    return [
        None if x is None else (x.objective, relative_gap(x.objective, x.objective + x.doubt))
        for x in _solved(apart, {}, _settings(options))
    ]


def _settings(options: Options) -> Settings:
    return step_settings(for_steps(options), "a backtest")


def _split_at_the_root(policy: FixedTree, paths: Floats, problem: Problem) -> Split | None:
    """Each path is certain once it is revealed, so each leaf has the probability 1."""
    plan, count = policy.tree, len(paths)
    root = np.where(np.isnan(plan.values[0]), np.nan, paths[0, 0])
    tree = replace(
        plan,
        labels=[plan.labels[0]] + [plan.labels[1]] * count,
        parents=np.append(-1, np.zeros(count, dtype=np.int64)),
        probabilities=np.ones(1 + count),
        values=np.vstack([root, paths[:, 1]]),
    )
    compiler = compiler_of(problem)
    if compiler.may_move_costs():
        return None
    program: object = quick_program_of(problem, tree, compiler)
    if program is None:  # A rule that is called for each node may read the label.
        nearest = [policy.nearest(path, goes_on=False) for path in paths]
        tree = replace(tree, labels=[plan.labels[node] for node in (0, *nearest)])
        program = program_or_obstacle(problem, tree, compiler)
    if not isinstance(program, Program) or compiler.may_move_costs():
        return None
    return Split(program, tree, problem.sense == "max", trunk=1, threads_share=False)


def _solved(split: Split, root: Any, settings: Settings) -> list[_Solved | None]:
    """Solve each branch after the `root`'s decisions, and check what is found."""
    found: list[_Solved | None] = [None] * len(split)
    with Pipeline(1) as pipeline:
        try:
            if split.conditioning.doubt:
                return found
            options = dict(settings.options or {})
            if settings.time_limit:
                options["time_limit"] = settings.time_limit
            setup = split.conditioning.setup(pipeline.stop, settings.gap, options)
            branches = Branches(split, pipeline, setup, relax=settings.relax)
        except UntraceableError:
            return found
        prices = branches.price(np.array([root[x.name] for x in branches.state]) / branches.units)

    for chunk, points in zip(branches.chunks, prices.points, strict=True):
        is_solved = np.isfinite(prices.costs[chunk.branches])
        points = np.where(is_solved[:, np.newaxis], points, np.nan)
        state = np.array([root[place.name] for place in chunk.state])
        plan = chunk_plan(split, chunk, points, None, state, settings.relax)
        if plan.violation.fault:
            continue
        nodes = len(plan.own) // len(points)
        objectives = plan.own.reshape(-1, nodes).sum(axis=1).tolist()
        names = list(plan.decisions.columns)
        rows = plan.decisions.to_numpy()[::nodes].tolist()
        for member in np.flatnonzero(is_solved).tolist():
            branch = chunk.branches[member]
            found[branch] = _Solved(
                decisions=dict(zip(names, rows[member], strict=True)),
                objective=objectives[member],
                doubt=-split.unit * float(prices.gaps[branch]),
            )
    return found
