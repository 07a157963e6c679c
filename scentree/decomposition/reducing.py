"""Reducing a fan for one problem: the solves that `reduction/by_decisions.py` asks for.

All of them are on a *star*, in which each scenario leaves the root on a path of its own.
"""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, first_true
from ..core.checks import positive, shown, whole_number
from ..core.errors import InfeasibleError, InputError, Note, SolveError, UnboundedError, warn
from ..core.memory import require_memory
from ..core.progress import progress
from ..modelling.program import NoProgramError, Program
from ..modelling.risk import CVaR, NestedCVaR, RiskMeasure
from ..reduction.by_decisions import Decisions, OutOfTimeError, Prices, Round, Search, Tail
from ..reduction.energy import energy_gram
from ..reduction.reducing import Reduction, reduction_of, weighted_selection
from ..reduction.scenario_costs import scenario_costs
from ..reduction.transport import BYTES_A_PAIR
from ..scenarios.fan import Fan, checked_fan, rooted
from ..scenarios.metric import Metric, checked_metric
from ..scenarios.tree import IndexedTree
from ..solvers.solution import Solution, checked_settings
from .benders.pricing import Pricer, star
from .engine.pipeline import StoppedError


@dataclass(frozen=True, kw_only=True)
class Solvable:
    """What a reduction needs of a problem.

    Attributes:
        solve: the problem's own.
        solve_neutral: the same, without its risk measure.
        program_on: its program on a tree, or why it has none.
        options: those of `solve`.
    """

    solve: Callable[..., Solution]
    solve_neutral: Callable[..., Solution]
    program_on: Callable[[IndexedTree], Program | NoProgramError]
    maximise: bool
    risk: RiskMeasure | None
    options: Mapping[str, Any]


def reduce_for(
    problem: Solvable,
    fan: Fan,
    *,
    keep: int,
    rounds: int,
    seed: int,
    time_limit: float | None,
    metric: Metric | None,
    memory: float | None,
    threads: int | None,
) -> Reduction:
    """Do the work of `Problem.reduce`."""
    began = time.perf_counter()
    fan = checked_fan(fan)
    keep = whole_number("keep", keep, 1, len(fan))
    rounds = whole_number("rounds", rounds, 1)
    seed = whole_number("seed", seed, 0)
    seconds = math.inf if time_limit in (None, math.inf) else positive("time_limit", time_limit)
    threads = None if threads is None else whole_number("threads", threads, 1)
    tail = _tail_of(problem.risk)
    _check_options(problem.options)
    what = f"keeping {keep:,} of {len(fan):,} scenarios"
    require_memory(BYTES_A_PAIR * keep * len(fan), memory, what, "keep fewer")
    _check_periods(fan)
    fan = rooted(fan, say=True)
    costs = scenario_costs(fan, metric, None)

    # A scenario of probability 0 is in no tree, so the decisions need not serve it.
    possible = np.flatnonzero(fan.probabilities > 0)
    scenarios = _part(fan, possible, fan.probabilities[possible])
    with ExitStack() as pricers:
        search = Search(
            model=_StarModel(problem, scenarios, threads, pricers),
            probabilities=scenarios.probabilities,
            energy=energy_gram(scenarios, checked_metric(metric)),
            tail=tail,
            keep=min(keep, len(possible)),
            generator=np.random.default_rng(seed),
        )
        best = search.best_round(rounds, began + seconds)

    weights = np.zeros(len(fan))
    weights[possible[best.kept]] = best.weights
    fillers = np.flatnonzero(fan.probabilities == 0)[: keep - len(best.kept)]
    kept = np.union1d(possible[best.kept], fillers)
    selection = weighted_selection(costs, kept, weights[kept])
    cost = math.inf if best.unserved else best.objective
    if best.unserved:
        _warn_of_unserved(best, scenarios)
    return replace(
        reduction_of(fan, selection, costs.best_single(), costs.order),
        decisions=pd.Series(best.decisions, dtype=float),
        objective=-cost if problem.maximise else cost,
    )


class _StarModel:
    """A problem on a fan's scenarios, with its objective as a cost.

    A linear or integer model is priced by live solvers, and any other by a solve for each scenario.
    """

    def __init__(
        self, problem: Solvable, fan: Fan, threads: int | None, pricers: ExitStack
    ) -> None:
        self.deadline = math.inf
        self._problem = problem
        self._fan = fan
        self._sign = -1.0 if problem.maximise else 1.0
        self._pricer: Pricer | None = None
        self._relaxation: Pricer | None = None
        settings = checked_settings(problem.options)
        if settings.solver != "highs":
            return
        tree = star(fan)
        program = problem.program_on(tree)
        if isinstance(program, NoProgramError):
            return
        pricer = Pricer(program, tree, problem.maximise, settings, threads)
        self._pricer = pricers.enter_context(pricer)
        if _has_integer_recourse(program) and not settings.relax:
            pricer = Pricer(program, tree, problem.maximise, replace(settings, relax=True), threads)
            self._relaxation = pricers.enter_context(pricer)

    def solve(self, kept: Ints, weights: Floats) -> Decisions:
        counts = weights > 0
        tree = star(_part(self._fan, kept[counts], weights[counts]))
        try:
            solution = self._in_time(self._problem.solve, tree)
        except UnboundedError as error:
            raise UnboundedError(
                f"on {counts.sum():,} of the scenarios, {error}, or keep more scenarios"
            ) from None
        return {str(name): float(x) for name, x in solution.decisions.iloc[0].dropna().items()}

    def price(self, decisions: Decisions) -> Prices:
        if self._pricer is None:
            return self._price_one_by_one(decisions)
        prices = self._price_live(self._pricer, decisions)
        if self._relaxation:  # An integer program has no slopes, but its relaxation's are a guide.
            prices = prices._replace(slopes=self._price_live(self._relaxation, decisions).slopes)
        failed = first_true(np.isnan(prices.costs) | np.isneginf(prices.costs))
        if failed is not None:
            raise SolveError(
                f"the scenario {shown(self._fan.names[failed])} has no optimum after the root's "
                "decisions: it is unbounded, or HiGHS failed; solve it alone to see why"
            )
        return prices

    def serves(self, decisions: Decisions, scenario: int) -> bool:
        return math.isfinite(self._cost(decisions, scenario))

    def _price_live(self, pricer: Pricer, decisions: Decisions) -> Prices:
        try:
            # A variable that the kept scenarios never use has no value.
            priced = pricer.price(dict.fromkeys(pricer.names, 0.0) | decisions, self.deadline)
        except StoppedError:
            raise OutOfTimeError from None
        return Prices(
            costs=self._sign * priced.totals, slopes=priced.slopes, violations=priced.violations
        )

    def _price_one_by_one(self, decisions: Decisions) -> Prices:
        count = len(self._fan)
        costs = np.empty(count)
        with progress("pricing the decisions", count) as task:
            for scenario in range(count):
                costs[scenario] = self._cost(decisions, scenario)
                task.advance()
        # No violation is known, so the infeasible scenario that is furthest out counts as worst.
        values = self._fan.values.reshape(count, -1)
        deviations = values.std(axis=0)
        offsets = (values - values.mean(axis=0)) / np.where(deviations > 0, deviations, 1.0)
        violations = np.linalg.norm(offsets, axis=1)
        return Prices(costs=costs, slopes=np.empty((count, 0)), violations=violations)

    def _cost(self, decisions: Decisions, scenario: int) -> float:
        path = star(_part(self._fan, np.array([scenario]), np.ones(1)))
        try:
            solution = self._in_time(self._problem.solve_neutral, path, fix=decisions, diagnose=0)
        except InfeasibleError:
            return math.inf
        return math.inf if solution.status == "infeasible" else self._sign * solution.objective

    def _in_time(self, solve: Callable[..., Solution], tree: IndexedTree, **more: Any) -> Solution:
        options = {**self._problem.options, **more}
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise OutOfTimeError
        if math.isfinite(left):
            options["time_limit"] = left
        try:
            solution = solve(tree, **options)
        except SolveError:
            if time.perf_counter() < self.deadline:
                raise
        if time.perf_counter() >= self.deadline:  # An answer that was cut short does not count.
            raise OutOfTimeError
        return solution


def _part(fan: Fan, scenarios: Ints, probabilities: Floats) -> Fan:
    names = [fan.names[scenario] for scenario in scenarios]
    values = fan.values[scenarios]
    return Fan(values, probabilities, components=fan.components, names=names, calendar=fan.calendar)


def _has_integer_recourse(program: Program) -> bool:
    below = (program.templates[number] for number in np.unique(program.template_of[1:]))
    return any(column.integer and not column.fixed for node in below for column in node.columns)


def _tail_of(risk: RiskMeasure | None) -> Tail:
    """On a star only the root branches, so a nested CVaR is a plain one, or the mean."""
    if risk is None:
        return Tail()
    if not isinstance(risk, CVaR | NestedCVaR) or type(risk) not in (CVaR, NestedCVaR):
        raise InputError(
            f"a reduction cannot tell which scenarios matter to {risk!r}; reduce for a CVaR that "
            "is like it, as in problem.with_risk(CVaR(0.1)).reduce(fan, keep=10)"
        )
    if risk.periods is not None and 0 not in risk.periods:
        return Tail()
    return Tail(share=risk.tail, weight=risk.weight)


def _check_options(options: Mapping[str, Any]) -> None:
    checked_settings(options)
    for name in ("bound", "start"):
        if options.get(name) is not None:
            raise InputError(f"a reduction solves many models, and no one {name}= fits them all")


def _check_periods(fan: Fan) -> None:
    if fan.periods == 1:
        raise InputError(
            "the fan has one period, so nothing is decided before the data are known; put a root "
            "in front with fan.with_root(), or make the fan with Fan.two_stage"
        )
    if fan.periods > 2:
        warn(
            f"the fan has {fan.periods} periods, and after the root each path's recourse sees its "
            "whole future; so the scenarios are chosen for the root's decisions alone, and their "
            "objective is better than a plan can achieve",
            Note,
        )


def _warn_of_unserved(best: Round, fan: Fan) -> None:
    unserved = np.flatnonzero(np.isinf(best.prices.costs))
    warn(
        f"the best decisions found are infeasible in {len(unserved):,} of {len(fan):,} scenarios, "
        f"such as {shown(fan.names[unserved[0]])}, so their objective is infinite; keep more "
        "scenarios, allow more rounds and time, or give the shortfall a price in the model"
    )
