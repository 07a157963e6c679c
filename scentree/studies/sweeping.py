"""Solving one problem on trees of several sizes."""

import math
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import __version__
from ..core.arrays import Floats
from ..core.checks import whole_number
from ..core.errors import InputError, SolveError
from ..core.progress import progress
from ..parallel.queue import SolveQueue
from ..parallel.worker import Options
from ..policies.hold import Hold, survives
from ..policies.stepping import step_settings
from ..problem import Problem
from ..scenarios.fan import Fan, checked_fan
from ..scenarios.tree import Graph, IndexedTree, index_tree
from ..solvers.solution import Solution
from ..trees.bias import warn_of_flaws
from .backtest_result import Backtest
from .backtesting import Foresight, Simulation, paths_for, warn_of_foresight
from .sweep_rows import (
    HOLD,
    MEAN_PATH,
    Case,
    Target,
    solve_columns,
    spread_columns,
    timed_solve,
    tree_for,
    with_backtest,
)

_BUILDING_DEFAULTS = {
    "method": "backward",
    "schedule": "calibrated",
    "branch_at": None,
    "values": "scenario",
}


@dataclass(frozen=True, eq=False)
class Sweep:
    """All that a sweep's rows have in common, but for the problem and its options."""

    fan: Fan
    building: Mapping[str, Any]
    reduction: str | Sequence[str]
    test: Fan | None
    step: int
    repeats: int | None = None

    def __post_init__(self) -> None:
        if self.repeats is not None:
            whole_number("repeats", self.repeats, 2)
        if self.test is not None:
            paths_for(checked_fan(self.test), self.fan.components, [self.fan.periods])
        elif self.step != 1:
            raise InputError("step= is for the backtest; give its paths too, or leave it out")

    def cases(
        self, queue: SolveQueue, targets: Sequence[Target], earlier: Iterable[Case] = ()
    ) -> Generator[Case, None, None]:
        """Yield the cases as they finish, the mean path first, but for the `earlier` ones."""
        self._refuse_idle_options({target.kind for target in targets})
        if queue.options.get("bound") is not None:
            raise InputError("a sweep solves many models, and no one bound= holds for them all")
        if self.test is not None:
            step_settings(queue.options, "a backtest")
            targets = [MEAN_PATH, *targets]
        known = {case.target: case for case in earlier}
        tested = next((case.backtest for case in known.values() if case.backtest), None)
        foresight = Foresight(dict(enumerate(tested.foresight.tolist())) if tested else None)
        missing = [target for target in dict.fromkeys(targets) if target not in known]
        trees = self._trees(queue, missing, _finest(targets))
        solves: dict[Target, dict[int, Any]] = {target: {} for target in trees}
        simulations: dict[Target, Simulation] = {}
        for target, tree in trees.items():
            jobs: list[partial[Any]] = [partial(timed_solve, index_tree(tree))]
            jobs += [partial(self._resolved, target, k) for k in range(self._repeats(target))]
            for k, job in enumerate(jobs):
                queue.add(job, partial(solves[target].__setitem__, k))
            if self.test is not None:
                simulations[target] = Simulation(queue, tree, self.test, self.step, None)
                simulations[target].start(foresight)
        warn_of_foresight([x.foreseen for x in simulations.values()], self.step)
        with progress("sweep", len(trees)) as task:
            for _ in queue.run():
                for target in list(solves):
                    simulation = simulations.get(target)
                    ready = not simulation or simulation.is_done(foresight)
                    if ready and len(solves[target]) > self._repeats(target):
                        result = simulation.result(foresight) if simulation else None
                        yield _case(target, trees[target], solves.pop(target), result)
                        task.advance()
                    elif target == MEAN_PATH:
                        break
                if simulations:
                    done = sum(len(simulation.trajectories) for simulation in simulations.values())
                    task.note = f"{done} of {len(simulations) * len(foresight.asked)} test paths"

    def held(self, queue: SolveQueue, mean_path: Case) -> Case | None:
        """Return the case of the mean path's schedule, held; None if it could not be kept."""
        if self.test is None or mean_path.solution is None or mean_path.backtest is None:
            return None
        path = index_tree(mean_path.tree)
        tests = paths_for(self.test, path.components, None)
        answers: list[object] = []
        queue.add(partial(_survives, path, mean_path.solution.decisions, tests), answers.append)
        queue.finish()
        if isinstance(answers[0], SolveError) or not answers[0]:
            return None
        foresight = Foresight(dict(enumerate(mean_path.backtest.foresight.tolist())))
        simulation = Simulation(queue, Hold(queue.problem, path), self.test, self.step, None)
        result = simulation.run("backtest of the held schedule", foresight)
        row = with_backtest(mean_path.row, result)
        return replace(mean_path, target=HOLD, row=row, backtest=result)

    def inputs(self, problem: Problem, options: Mapping[str, Any]) -> dict[str, object]:
        """Return all that a row depends on, under the names that saved rows give it."""
        keywords = {**self.building, "reduction": self.reduction, "step": self.step}
        del keywords["memory"]
        keywords |= {"repeats": self.repeats} if self.repeats else {}
        keywords["construction"] = keywords.pop("method")
        return {
            "the fan": self.fan,
            "the test fan": self.test,
            "the model": problem,
            "the metric": keywords.pop("metric"),
            "scentree's version": __version__,
            **{"--" + name.replace("_", "-"): x for name, x in {**keywords, **options}.items()},
        }

    def _refuse_idle_options(self, kinds: set[str]) -> None:
        if "keep" not in kinds and self.reduction != "forward":
            raise InputError("reduction= has no effect without keep=; add that, or leave it out")
        for name, default in _BUILDING_DEFAULTS.items():
            given = self.building.get(name, default)
            if "tolerance" not in kinds and not (type(given) is type(default) and given == default):
                raise InputError(
                    f"{name.replace('method', 'construction')}= shapes trees, but keep= alone only "
                    "reduces the fan; add tolerances=, or leave it out"
                )

    def _trees(
        self, queue: SolveQueue, targets: Sequence[Target], finest: set[Target]
    ) -> dict[Target, Graph]:
        trees = {}
        flaws = {}
        with progress("building trees", len(targets)) as task:
            for target in targets:
                task.note = str(target)
                trees[target], flaws[target] = tree_for(
                    target, self.fan, self.building, self.reduction, queue.problem, queue.options
                )
                task.advance()
        # Coarse trees are asked for to show what they get wrong, which is a finding and no fault.
        warn_of_flaws({str(x): flaws[x] for x in targets if x in finest}, "construction")
        return trees

    def _repeats(self, target: Target) -> int:
        return 0 if target.is_baseline else int(self.repeats or 0)

    def _resolved(self, target: Target, seed: int, problem: Problem, options: Options) -> Solution:
        """Solve on the tree of a resample of the fan (Kaut and Wallace), the same for all rows."""
        fan = self.fan
        drawn = np.random.default_rng(seed).choice(len(fan), len(fan), p=fan.probabilities)
        sample = Fan(fan.values[drawn], components=fan.components, calendar=fan.calendar)
        tree = tree_for(target, sample, self.building, self.reduction, problem, options)[0]
        solution = problem.solve(tree, **options)
        return replace(solution, decisions=solution.decisions[:1])


def _finest(targets: Sequence[Target]) -> set[Target]:
    """Return the trees of the least tolerance."""
    trees = [target for target in targets if target.kind == "tolerance"]
    least = min((target.amount for target in trees), default=0)
    return {target for target in trees if target.amount == least}


def _survives(
    path: IndexedTree, schedule: Any, tests: Floats, problem: Problem, options: Mapping[str, Any]
) -> bool:
    """A job: with workers, the user's model runs on those alone."""
    return survives(problem, path, schedule, tests, bool(options.get("relax")))


def _case(target: Target, tree: Graph, solves: dict[int, Any], result: Backtest | None) -> Case:
    solved, *repeated = (solves[k] for k in range(len(solves)))
    outcome, seconds = (solved, math.nan) if isinstance(solved, SolveError) else solved
    row = solve_columns(target, tree, outcome, seconds)
    row |= spread_columns(repeated) if repeated else {}
    solution = None if isinstance(outcome, SolveError) else outcome
    return Case(
        target=target,
        row=with_backtest(row, result) if result else row,
        tree=tree,
        solution=solution,
        backtest=result,
    )
