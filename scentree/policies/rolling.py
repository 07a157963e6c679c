"""Planning on a rolling horizon: a new tree in each period, simulated from what was seen.

In period t, with the values ξ_0, ..., ξ_t observed and the decisions x_0, ..., x_{t-1} taken:

1. simulate paths of ξ_{t+1}, ..., ξ_{T-1}, given ξ_0, ..., ξ_t;
2. bundle them into a tree whose root is today, and put the past in front of it as a chain;
3. solve the problem on that tree with x_0, ..., x_{t-1} fixed, and keep x_t alone.

The horizon's end T stays where it is, or moves along as t + `ahead`.
"""

from itertools import accumulate, cycle
from operator import mul
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.checks import choice, whole_number
from ..core.errors import InputError, warn
from ..modelling.compilers import CompilingRule
from ..modelling.deterministic.model import DeterministicModel
from ..paths.path_model import PathModel
from ..problem import Problem, checked_problem
from ..scenarios.calendar import common_calendar
from ..scenarios.fan import Fan
from ..scenarios.metric import Metric
from ..scenarios.tree import IndexedTree, chain
from ..trees.building import bundled
from ..trees.request import METHODS, Request, checked_request
from .ensemble import check_that_it_repeats, moved_to
from .moving_steps import MovingSteps
from .policy import Planner
from .stepping import Stepper, Trajectory, step_settings

_FORECAST_PATHS = 200
_PATHS_PER_LEAF = 6
_FEWEST_PATHS = 25
_MOST_PATHS = 2000
"""Few on purpose: a node is the mean of its paths, and the mean of many has no drought in it."""

_REMEMBERED_CYCLES = 4
"""Years, or weeks of hours, that a path model is shown. Under 2 % of its memory is older."""


class RollingHorizon(Planner):
    """A `Policy` that simulates the future from what it has seen, builds a tree, and solves it.

    The same seed and observations give the same decision.

    Args:
        problem: what to solve. With ``trace=True`` a decision is several times faster.
        model: anything with ``simulate(count, periods, seed, after=observed)``, such as the
            result of `fit_paths`. Or a `Fan`, as an ensemble: in each period its members are
            moved to the values observed, as far as such a deviation lasts in them.
        periods: the length of the whole horizon, which ends in the same period at every step; by
            default that of an ensemble.
        ahead: in place of `periods`: each decision plans so many periods, today included. The
            policy then has no last period: it follows paths of any length, and decides from a few
            recent dated observations. An ensemble's members follow one another, as years do.
        nodes: the most nodes in each tree, from today on. None plans on the forecast alone: the
            mean of the simulated paths.
        seed: of the simulations.
        paths: how many are simulated for each tree; by default 6 × `nodes` / `periods`, from 25
            to 2,000, and 200 for the forecast. An ensemble has all its members.
        construction: a method of `build_tree`, to find its own branching. By default the tree is
            built forward, and branches as widely as it can in the next periods. Either way, a
            node takes the mean of its paths' values.
        metric: for the trees.
        options: those of `scentree.solve`, for every solve.

    >>> import pyomo.environ as pyo
    >>> from scentree import PathModel
    >>> def battery(b, node, past):
    ...     b.level = pyo.Var(bounds=(0, 10))
    ...     return node["price"] * ((past[0].level if past else 0) - b.level)
    >>> problem = Problem(battery, sense="max", trace=True)
    >>> policy = RollingHorizon(problem, PathModel.default(), periods=12, nodes=30)
    >>> policy.decide([[40_000, -20]]).index.tolist()
    ['level']
    """

    def __init__(
        self,
        problem: Problem,
        model: Any,
        *,
        periods: int | None = None,
        ahead: int | None = None,
        nodes: int | None = 200,
        seed: int = 0,
        paths: int | None = None,
        construction: str | None = None,
        metric: Metric | None = None,
        **options: Any,
    ) -> None:
        self.problem = checked_problem(problem)
        self.model = model
        self.periods, self.ahead = _checked_horizon(problem, model, periods, ahead)
        planned = self.ahead or self.periods or 1
        self.seed = whole_number("seed", seed, 0)
        self.nodes = None if nodes is None else whole_number("nodes", nodes, planned)
        if isinstance(model, Fan):
            if paths is not None:
                raise InputError("paths= has no effect on an ensemble; leave it out")
            paths = len(model)
        elif paths is None:
            paths = _usual_paths(self.nodes, planned)
        self.paths = whole_number("paths", paths, 1)
        self.construction = construction and choice("construction", construction, METHODS)
        self.metric = metric
        if self.nodes and self.nodes < 2 * planned - 1:
            warn(
                f"a tree of {self.nodes:,} nodes cannot branch at the start of {planned:,} "
                f"periods, so it plans as the forecast does; give nodes= about {8 * planned:,}"
            )
        step_settings(options, "a rolling horizon")
        self.options = options
        sample = model if isinstance(model, Fan) else simulated(model, 1, planned, 0)
        self.components = sample.components
        source = "the ensemble" if isinstance(model, Fan) else "the path model"
        self.calendar = common_calendar(
            {"the problem": problem, source: model, "its paths": sample}
        )
        self.start = self.calendar.start if self.calendar else None
        if isinstance(problem.rule, DeterministicModel):
            problem.rule.warn_of_other_seasons(self.calendar, planned)

    def __repr__(self) -> str:
        plan = "the forecast" if self.nodes is None else f"trees of {self.nodes:,} nodes"
        horizon = f"{self.ahead:,} periods ahead" if self.ahead else f"{self.periods:,} periods"
        return f"RollingHorizon({self.problem!r}, {horizon}, {plan})"

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        if not goes_on:
            return stepper.step(self.alone(history), before, len(history))
        future = self._future(history)
        if self.ahead is None:
            return stepper.step(_behind(history, future), before, len(history))
        if stepper.kept is None:
            stepper.kept = MovingSteps(stepper.problem, stepper.settings)
        steps: MovingSteps = stepper.kept
        return steps.moved(history, future, before)

    def usual_path(self, periods: int) -> Floats:
        # Only a path model of ours is known to repeat with the seasons.
        cycle = self.model.calendar.cycle if isinstance(self.model, PathModel) else None
        fan = self.model
        if not isinstance(fan, Fan):
            fan = simulated(self.model, _FORECAST_PATHS, cycle or periods, self._seed(0))
        return np.asarray(np.median(fan.values, axis=0)[np.arange(periods) % fan.periods])

    def _future(self, history: Floats) -> IndexedTree:
        """Return the tree to plan on, whose root is today."""
        paths = self._paths_from_today(history)
        if self.nodes is None:
            return chain(range(paths.periods), paths.mean_path().values[0], self.components)
        return bundled(paths, self._request(paths.periods, self.nodes), self.metric)[0]

    def _paths_from_today(self, history: Floats) -> Fan:
        today = len(history) - 1
        planned = self.ahead or (self.periods or 0) - today
        if isinstance(self.model, Fan):
            return moved_to(self.model, history[-1], today, planned)
        seed = self._seed(today)
        if self.ahead and isinstance(self.model, PathModel):
            cycle = self.model.calendar.cycle or 1
            history = history[max(today // cycle - _REMEMBERED_CYCLES, 0) * cycle :]
            today = len(history) - 1
        paths = simulated(self.model, self.paths, today + planned, seed, history)
        return Fan(paths.values[:, today:], paths.probabilities, components=self.components)

    def _seed(self, today: int) -> int:
        """Without a last period it goes by the season, so that all years are alike."""
        cycle = self.calendar.cycle if self.ahead and self.calendar else None
        entropy = [self.seed, today % cycle if cycle else today]
        # Mixed so, no seed gives the paths that a user's own simulation with it would.
        return int(np.random.SeedSequence(entropy, spawn_key=[1]).generate_state(1)[0])

    def _request(self, periods: int, nodes: int) -> Request:
        """Ask for a tree by its branching, or by its size if a construction is to find that."""
        branching = None if self.construction else early_branching(periods, nodes, self.paths)
        return checked_request(
            periods,
            tolerance=None,
            nodes=None if branching else nodes,
            branching=branching,
            method=self.construction or "forward",
            schedule="calibrated",
            branch_at=range(1, len(branching) + 1) if branching else None,
            values="mean",
        )


def _checked_horizon(
    problem: Problem, model: Any, periods: int | None, ahead: int | None
) -> tuple[int | None, int | None]:
    """Return `periods` and `ahead`, of which one is None."""
    if ahead is None:
        if isinstance(model, Fan):
            periods = model.periods if periods is None else periods
            return whole_number("periods", periods, 1, model.periods), None
        if periods is None:
            raise InputError(
                "a rolling horizon needs periods=, for a horizon with a fixed end, or ahead=, for "
                "one that moves along"
            )
        return whole_number("periods", periods, 1), None
    if periods is not None:
        raise InputError("both periods= and ahead= were given; the horizon ends, or it moves along")
    if isinstance(problem.rule, CompilingRule):
        raise InputError(
            "this model has only the periods that it was made with, so its horizon cannot move; "
            "give periods= in place of ahead=, or write it as a rule for one node"
        )
    if isinstance(model, Fan):
        check_that_it_repeats(model)
    return None, whole_number("ahead", ahead, 2)


def _behind(history: Floats, future: IndexedTree) -> IndexedTree:
    """Return the history as a chain, with the tree of the future behind it."""
    today = len(history) - 1
    return IndexedTree(
        labels=range(today + len(future)),
        parents=np.append(np.arange(today) - 1, future.parents + today),
        probabilities=np.append(np.ones(today), future.probabilities),
        values=np.vstack([history, future.values[1:]]),
        components=future.components,
    )


def _usual_paths(nodes: int | None, periods: int) -> int:
    if nodes is None:
        return _FORECAST_PATHS
    return min(max(_PATHS_PER_LEAF * nodes // periods, _FEWEST_PATHS), _MOST_PATHS)


def early_branching(periods: int, nodes: int, paths: int) -> list[int]:
    """Return the children of a node in the first periods after the root; then there is one.

    Today's decision hedges only against what the tree shows soon. The first forks part the paths
    by their next values, and the last by all the rest. There are two forks, and more where each can
    have three branches.
    """
    later = periods - 1

    def fits(widths: list[int]) -> bool:
        nodes_by_period: list[int] = list(accumulate(widths, mul))
        leaves = nodes_by_period[-1]
        size = 1 + sum(nodes_by_period) + leaves * (later - len(widths))
        return leaves <= paths and size <= nodes

    forks = min(later, 2)
    while forks < later and fits([3] * (forks + 1)):
        forks += 1
    widths = [1] * forks
    for fork in cycle(range(forks)):
        widths[fork] += 1
        if not fits(widths):
            widths[fork] -= 1
            break
    return widths


def simulated(model: Any, count: int, periods: int, seed: int, after: Floats | None = None) -> Fan:
    """Return a model's paths, checked, since the model may be a user's own."""
    if not callable(getattr(model, "simulate", None)):
        raise InputError(
            f"model is a {type(model).__name__}, but needs simulate(count, periods, seed, "
            "after=observed), as the result of fit_paths has"
        )
    fan = model.simulate(count, periods, seed, after=after)
    if not isinstance(fan, Fan) or fan.periods != periods:
        raise InputError(
            f"the model's simulate gave {fan!r}, but must give a Fan of {periods} periods"
        )
    if after is not None and not np.allclose(fan.values[:, : len(after)], after):
        raise InputError(
            "the model's simulate must give paths that begin with the values of after="
        )
    return fan
