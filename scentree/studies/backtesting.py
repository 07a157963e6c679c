"""What a policy earns on paths that it has not seen, beside perfect foresight."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import counted, listed, whole_number
from ..core.errors import InfeasibleError, InputError, SolveError, UnboundedError, warn
from ..core.progress import progress
from ..parallel.queue import SolveQueue
from ..parallel.worker import Job, Options
from ..policies.fixed_tree import FixedTree
from ..policies.policy import Follower, Planner, Policy
from ..policies.stepping import Stepper, Trajectory, step_settings
from ..policies.trained import TrainedPolicy
from ..problem import Problem, checked_problem, is_snapshot_of, snapshot
from ..scenarios.calendar import common_calendar
from ..scenarios.fan import Fan, checked_fan, root_foresees
from ..scenarios.metric import Metric, checked_metric
from ..scenarios.tree import IndexedTree, TreeLike, index_tree
from .backtest_result import Backtest
from .one_run import best_totals, by_path, discount_per_path, joined
from .persistence import persistence_warning
from .two_stage_backtest import (
    batches,
    first_step,
    for_steps,
    last_steps,
    optima,
    solves_root_by_branches,
)


def backtest(
    problem: Problem,
    tree: "TreeLike | Policy",
    fan: Fan,
    *,
    step: int = 1,
    metric: Metric | None = None,
    continuous: bool = False,
    executor: Executor | None = None,
    **options: Any,
) -> Backtest:
    """Follow a policy along each path of `fan`, never knowing more than a real planner would.

    A path's objective is the sum of what the rule returned for the decisions taken. A tree stands
    for this policy: find the node whose history is nearest, hang its descendants behind the
    revealed periods, solve with the earlier decisions fixed, and keep the new ones.

    Args:
        problem: what to solve. A risk measure shapes each plan, but the figures are plain totals.
        tree: the tree to plan on, a fan, or any `Policy`.
        fan: the test paths, as long as the tree's. A policy without a last period follows any
            length. No node is then a leaf, so what is left at the end counts for nothing, also
            for perfect foresight, which may use it up.
        step: the periods that are revealed, and decided, at a time. More than 1 is honest only
            if you really know so many ahead; see `Backtest.foreseen`.
        metric: for the nearest node; by default the tree's own, else ``Metric()`` scaled on it.
        continuous: live through the paths in one run, each from where the one before has left
            off, as years follow each other. Each path's figure is then in the money of its own
            first period, and foresight knows the whole run.
        executor: any ``concurrent.futures.Executor``, to follow paths side by side.
        options: those of `scentree.solve`, for every solve. On a tree of two periods,
            ``method="benders"`` and `threads` serve for the root's decisions.

    >>> from scentree_models.classics import farmer
    >>> from scentree import Fan
    >>> result = backtest(farmer.problem(), farmer.tree(), Fan.from_tree(farmer.tree()))
    >>> round(result.mean), round(result.foresight_mean)
    (-108390, -115406)
    """
    queue = SolveQueue(snapshot(checked_problem(problem)), options, executor)
    result = next(backtests(queue, {"": tree}, checked_fan(fan), step, metric, continuous))
    warn_of_persistence(tree, fan)
    return result


def warn_of_persistence(plan: "TreeLike | Policy", fan: Fan) -> None:
    """Warn if the plan is a fixed tree, and the test paths stay away from it."""
    if not isinstance(plan, Policy) and (caution := persistence_warning(index_tree(plan), fan)):
        warn(caution)


def backtests(
    queue: SolveQueue,
    plans: Mapping[str, "TreeLike | Policy"],
    fan: Fan,
    step: int = 1,
    metric: Metric | None = None,
    continuous: bool = False,
) -> Iterator[Backtest]:
    """Check all the plans, and then yield the backtest of each on the same paths."""
    followed = joined(fan) if continuous else fan
    simulations = {name: Simulation(queue, x, followed, step, metric) for name, x in plans.items()}
    warn_of_foresight([simulation.foreseen for simulation in simulations.values()], step)
    _warn_of_unequal_ends(simulations)
    foresight = Foresight()
    if continuous:
        whole = next(iter(simulations.values())).alone(0)
        discount = discount_per_path(queue.problem, whole, fan.periods)
        foresight = _foresight_in_one_run(queue, whole, fan.periods, discount)
    for name, simulation in simulations.items():
        title = f"backtest of {name}" if name else "backtest"
        if not continuous:
            yield simulation.run(title, foresight)
            continue
        simulation.run(title, Foresight({0: math.nan}))
        parts = by_path(simulation.trajectories[0], fan, discount)
        result = _backtest_of(parts, foresight, fan, queue.problem.sense)
        yield replace(result, foreseen=simulation.foreseen, continuous=True)


def _warn_of_unequal_ends(simulations: Mapping[str, "Simulation"]) -> None:
    ending = [name for name, x in simulations.items() if x.alone(0).is_leaf.any()]
    if 0 < len(ending) < len(simulations):
        warn(
            f"only {listed(ending)} take the end of the test paths for the last period, and may "
            "use up what the other plans keep for later; give all plans a last period, or none"
        )


def _foresight_in_one_run(
    queue: SolveQueue, whole: IndexedTree, periods: int, discount: float
) -> "Foresight":
    foresight = Foresight()

    def keep(totals: Floats | SolveError) -> None:
        for path in range(len(whole) // periods):
            foresight.keep(path, totals if isinstance(totals, SolveError) else (totals[path], 0.0))

    queue.add(partial(best_totals, whole, periods, discount), keep)
    with progress("perfect foresight"):
        for _ in queue.run():
            pass
    return foresight


def foreseen(forks: Sequence[int], step: int, fan: Fan) -> tuple[int, ...]:
    """Return the periods of `forks` that are revealed together with an earlier one."""
    within = takewhile(lambda period: period < fan.periods, forks)
    return tuple(period for period in within if period % step)


def warn_of_foresight(plans: Sequence[Sequence[int]], step: int) -> None:
    """Give one warning for the periods that any of some plans has foreseen."""
    if periods := sorted(set().union(*plans)):
        warn(
            f"with a step of {step}, decisions see past the branching in period "
            f"{listed(periods, 3)}, so the backtest is better than a real plan; leave out step=, "
            "unless you really know so many periods ahead"
        )


def first_trouble(result: Backtest) -> str:
    """Return how many paths have no result, and why the first has none; or nothing."""
    lost = result.paths[~result.paths["status"].isin(["optimal", "feasible"])]
    if lost.empty:
        return ""
    return (
        f"the backtest has no solution on {len(lost)} of {len(result.paths)} paths; "
        f"on {lost.index[0]!r}, {lost['message'].iloc[0]}"
    )


class Foresight:
    """The test paths solved alone, once for all the trees of a study."""

    def __init__(self, known: Mapping[int, float] | None = None) -> None:
        self.values = dict(known or {})
        self.asked = set(known or {})
        self.failures: dict[int, str] = {}

    def keep(self, path: int, outcome: tuple[float, float] | SolveError) -> None:
        """Note a path's optimum, or why it has none."""
        if isinstance(outcome, SolveError):
            self.values[path] = math.nan
            self.failures[path] = f"with foresight: {outcome}"
        else:
            self.values[path] = outcome[0]


class Simulation:
    """One backtest under way. Paths share their solves for as long as they share their history."""

    def __init__(
        self,
        queue: SolveQueue,
        tree: "TreeLike | Policy",
        fan: Fan,
        step: int,
        metric: Metric | None,
    ) -> None:
        step = whole_number("step", step, 1)
        self._queue = queue
        self._fan = fan
        common_calendar({"the problem": queue.problem, "the plan": tree, "the test paths": fan})
        self._policy = _planner(queue.problem, tree, fan, metric)
        self._two_stage: FixedTree | None = None
        if isinstance(self._policy, FixedTree) and self._policy.periods == 2 and step == 1:
            self._two_stage = self._policy
        step_settings(for_steps(queue.options) if self._two_stage else queue.options, "a backtest")
        self._paths = paths_for(fan, self._policy.components, self._policy.lengths())
        _warn_of_relaxed_plan(self._policy, queue.options)
        if root_foresees(fan):
            _warn_of_foreseen_root(self._policy, self._paths[0, 0])
        self.foreseen = foreseen(self._policy.forks(), step, fan)
        self._ends = [*range(step, fan.periods, step), fan.periods]
        self.trajectories: dict[int, Trajectory] = {}

    def start(self, foresight: Foresight) -> None:
        """Add the first jobs to the queue; they add the rest."""
        self._go_on(list(range(len(self._fan))), Trajectory())
        wanted = [path for path in range(len(self._paths)) if path not in foresight.asked]
        foresight.asked.update(wanted)

        def one_by_one(paths: list[int]) -> None:
            for path in paths:
                self._queue.add(partial(optimum, self.alone(path)), partial(foresight.keep, path))

        self._in_batches(wanted, optima, foresight.keep, one_by_one)

    def alone(self, path: int) -> IndexedTree:
        """Return the tree on which a test path is solved with perfect foresight."""
        return self._policy.alone(self._paths[path])

    def run(self, title: str, foresight: Foresight) -> Backtest:
        """Follow all the paths, with the queue to itself."""
        self.start(foresight)
        with progress(title, len(self._fan)) as task:
            for _ in self._queue.run():
                task.done = len(self.trajectories)
        return self.result(foresight)

    def is_done(self, foresight: Foresight) -> bool:
        """Return whether every path has ended."""
        return len(self.trajectories) == len(foresight.values) == len(self._fan)

    def result(self, foresight: Foresight) -> Backtest:
        """Return the finished backtest."""
        trajectories = [self.trajectories[path] for path in range(len(self._fan))]
        result = _backtest_of(trajectories, foresight, self._fan, self._queue.problem.sense)
        return replace(result, foreseen=self.foreseen)

    def _go_on(self, paths: list[int], trajectory: Trajectory) -> None:
        done = len(trajectory.taken)
        if trajectory.error or done == self._fan.periods:
            self.trajectories.update(dict.fromkeys(paths, trajectory))
            return
        if done == 1:
            job = partial(last_steps, trajectory)
            one_by_one = partial(self._follow, trajectory=trajectory)
            self._in_batches(paths, job, self.trajectories.__setitem__, one_by_one)
        else:
            self._follow(paths, trajectory)

    def _in_batches(
        self,
        paths: list[int],
        job: Callable[..., list[Any]],
        keep: Callable[[int, Any], None],
        one_by_one: Callable[[list[int]], None],
    ) -> None:
        """With two stages, give `job` many paths at a time. What it leaves goes `one_by_one`."""
        queue, policy = self._queue, self._two_stage
        if policy is None:
            one_by_one(paths)
            return

        def arrived(batch: list[int], outcomes: list[Any] | SolveError) -> None:
            if isinstance(outcomes, SolveError):
                outcomes = [None] * len(batch)
            for path, outcome in zip(batch, outcomes, strict=True):
                if outcome is not None:
                    keep(path, outcome)
            one_by_one([path for path, x in zip(batch, outcomes, strict=True) if x is None])

        left = set(paths)
        for batch in batches(policy, queue.problem, queue.options, self._paths, paths):
            queue.add(partial(job, policy, self._paths[batch]), partial(arrived, batch))
            left.difference_update(batch)
        one_by_one(sorted(left))

    def _follow(self, paths: list[int], trajectory: Trajectory) -> None:
        """Add a job for each group of paths that agree in their next step."""
        done = len(trajectory.taken)
        queue, policy = self._queue, self._two_stage
        is_by_branches = (
            policy and not done and solves_root_by_branches(policy, queue.problem, queue.options)
        )
        ends = [end for end in self._ends if end > done]
        groups: dict[bytes, list[int]] = {}
        for path in paths:
            groups.setdefault((self._paths[path, done : ends[0]] + 0.0).tobytes(), []).append(path)
        for group in groups.values():
            values = self._paths[group]
            agree = np.logical_and.accumulate((values == values[0]).all(axis=(0, 2)))
            job: Job = partial(
                follow, self._policy, values[0], trajectory, [end for end in ends if agree[end - 1]]
            )
            if policy and is_by_branches:
                job = partial(first_step, policy, values[0, 0])
            self._queue.add(job, partial(self._arrived, group, trajectory))

    def _arrived(
        self, paths: list[int], before: Trajectory, outcome: Trajectory | SolveError
    ) -> None:
        if isinstance(outcome, SolveError):
            outcome = replace(before, error=outcome)
        self._go_on(paths, outcome)


def _backtest_of(
    trajectories: Sequence[Trajectory], foresight: Foresight, fan: Fan, sense: str
) -> Backtest:
    rows = []
    for path, trajectory in enumerate(trajectories):
        status = "optimal" if trajectory.proven else "feasible"
        objective = math.fsum(trajectory.earned)
        message = foresight.failures.get(path, "")
        if error := trajectory.error:
            status = status_of(error)
            message = f"from period {len(trajectory.taken)}: {error}"
            objective = value_without_solution(error, sense)
        elif message:
            status = "failed"
        rows.append(
            {
                "probability": fan.probabilities[path],
                "status": status,
                "objective": objective,
                "foresight": foresight.values[path],
                "gap": trajectory.gap,
                "periods": len(trajectory.taken),
                "message": message,
            }
        )
    paths = pd.DataFrame(rows, pd.Index(fan.names, name="scenario"))
    taken = [decisions for trajectory in trajectories for decisions in trajectory.taken]
    decisions = pd.DataFrame(taken, decided_periods(paths), dtype=float)
    return Backtest(paths=paths, decisions=decisions, fan=fan, sense=sense)


def _planner(
    problem: Problem, plan: "TreeLike | Policy", fan: Fan, metric: Metric | None
) -> Planner:
    if not isinstance(plan, Policy):
        recorded = getattr(plan, "graph", {}).get("metric")
        return FixedTree(problem, index_tree(plan), checked_metric(metric or recorded))
    if metric is not None:
        raise InputError("metric= finds a tree's nearest node, and has no effect on a policy")
    if not isinstance(plan, Planner):
        return Follower(problem, plan, fan.components, fan.periods)
    if type(plan).decide is Planner.decide:
        if is_snapshot_of(problem, plan.problem):
            return plan
        plan = copy.copy(plan)  # Its many decisions are one call, and share one program.
        plan.problem = snapshot(plan.problem)
    return Follower(problem, plan, plan.components, plan.periods)


def _warn_of_relaxed_plan(policy: Planner, options: Options) -> None:
    if policy.options.get("relax") and "relax" not in options:
        warn(
            "the policy has relax=True, so its integer decisions may be fractions, and it may "
            "beat perfect foresight, which is not relaxed; give relax=True to the backtest too, "
            "or leave it out of the policy"
        )


def _warn_of_foreseen_root(policy: Planner, root: Floats) -> None:
    """A test path's root tells the plan nothing new only if it is the plan's own."""
    if isinstance(policy, FixedTree) and np.array_equal(policy.tree.values[0], root):
        return
    if isinstance(policy, TrainedPolicy) and np.array_equal(policy.lattice.values[0][0], root):
        return
    warn(
        "the root in front of the one test path holds that path's own first values, which the "
        "first decision thus knows in advance; give with_root() the values of the plan's root"
    )


def paths_for(fan: Fan, components: Sequence[str], lengths: Sequence[int] | None) -> Floats:
    """Return the test paths' values in the order of a plan's components, or refuse them."""
    lacking = [name for name in components if name not in fan.components]
    if lacking:
        raise InputError(
            f"the test paths lack {listed(lacking)}, which the tree or policy has; they have only "
            f"{listed(fan.components)}: add it, or rename the one that is meant"
        )
    if lengths is not None and fan.periods not in lengths:
        rootless = fan.periods + 1 in lengths
        raise InputError(
            f"the test paths have {counted(fan.periods, 'period')}, but the plan's have "
            f"{listed(lengths)}; cut them to that length"
            + (", or put a root in front with Fan.with_root()" if rootless else "")
        )
    return fan.values[:, :, [fan.components.index(name) for name in components]]


def decided_periods(paths: pd.DataFrame) -> pd.MultiIndex:
    """Return the index of a backtest's decisions."""
    counts = paths["periods"].tolist()
    periods = np.concatenate([np.arange(count) for count in counts])
    return pd.MultiIndex.from_arrays(
        [paths.index.repeat(counts), periods], names=["scenario", "period"]
    )


def follow(
    policy: Planner,
    path: Floats,
    trajectory: Trajectory,
    ends: list[int],
    problem: Problem,
    options: Options,
) -> Trajectory:
    """Return `trajectory` carried on along `path`, with a solve for the block before each end."""
    # On a worker, the queue's problem is the copy that has been traced already.
    own = problem.with_risk(policy.problem.risk)
    stepper = Stepper(own, step_settings({**policy.options, **for_steps(options)}, "a backtest"))
    for end in ends:
        goes_on = end < len(path) or policy.periods is None
        try:
            trajectory = policy.advance(stepper, path[:end], trajectory, goes_on)
        except SolveError as error:
            return replace(trajectory, error=error)
    return trajectory


def optimum(tree: IndexedTree, problem: Problem, options: Options) -> tuple[float, float]:
    """Return the objective and its gap; an infinite one if it is infeasible or unbounded."""
    if not tree.is_leaf.any():  # A risk measure needs leaves, and one path has no risk.
        problem = problem.with_risk(None)
    try:
        solution = problem.solve(tree, **for_steps(options))
    except (InfeasibleError, UnboundedError) as error:
        return value_without_solution(error, problem.sense), 0.0
    return solution.objective, solution.gap


def value_without_solution(error: SolveError, sense: str) -> float:
    """Return the worst value if infeasible, the best if unbounded, and else NaN."""
    worst = math.inf if sense == "min" else -math.inf
    return {"infeasible": worst, "unbounded": -worst, "failed": math.nan}[status_of(error)]


def status_of(error: SolveError) -> str:
    """Return the word for a solve without a solution."""
    if isinstance(error, InfeasibleError):
        return "infeasible"
    return "unbounded" if isinstance(error, UnboundedError) else "failed"
