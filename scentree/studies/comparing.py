"""Which of several plans to use, by their backtests on the same paths."""

import copy
import math
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import listed
from ..core.cvar import cvar, value_at_risk
from ..core.errors import InputError
from ..core.estimate import Estimate
from ..modelling.risk import MeanAndTail
from ..modelling.risk_objective import objective_value
from ..problem import Problem
from ..scenarios.calendar import known_calendar
from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree
from .backtest_result import Backtest

FORESIGHT = "foresight"
Name = TypeVar("Name", bound=Hashable)


def risk_of(problem: Problem, totals: Floats, fan: Fan) -> float:
    """Return the problem's measure of the paths' totals. A nested one is applied to them once."""
    mean = Estimate(totals, fan.probabilities).mean
    possible = fan.probabilities > 0
    if problem.risk is None or not math.isfinite(mean):
        return mean
    totals = totals[possible]
    chances = fan.probabilities[possible]
    if mix := _mean_and_tail(problem):
        sign = 1 if problem.sense == "min" else -1
        in_tail = sign * cvar(sign * totals, chances, mix.tail)
        return (1 - mix.weight) * mean + mix.weight * in_tail
    # A user's measure is known only as a program, which is solved on a tree that branches once.
    risk = copy.copy(problem.risk)
    if risk.periods is not None:
        object.__setattr__(risk, "periods", None)
    tree = IndexedTree(
        labels=range(len(totals) + 1),
        parents=np.r_[-1, np.zeros(len(totals), int)],
        probabilities=np.r_[1, chances],
        values=np.empty((len(totals) + 1, 0)),
        components=(),
    )
    return objective_value(risk, problem.sense, tree, np.r_[0, totals])


def _mean_and_tail(problem: Problem) -> MeanAndTail | None:
    """Return the problem's measure, if it is one of the CVaRs and still has their formula."""
    risk = problem.risk
    if isinstance(risk, MeanAndTail) and type(risk).measure is MeanAndTail.measure:
        return risk
    return None


def scores(problem: Problem, result: Backtest) -> Floats:
    """Return a figure for each path, more being better, whose mean is the problem's measure.

    For CVaR that is the path's term in Rockafellar and Uryasev's formula, so that paired
    differences give an interval. Another measure only shifts the totals.
    """
    sign = 1 if problem.sense == "min" else -1
    costs = sign * result.objectives
    if problem.risk is None or not math.isfinite(result.mean):
        return -costs
    mix = _mean_and_tail(problem)
    if mix and mix.tail:
        edge = value_at_risk(costs, result.fan.probabilities, mix.tail)
        in_tail = edge + np.maximum(costs - edge, 0) / mix.tail
        return np.asarray(-(1 - mix.weight) * costs - mix.weight * in_tail)
    return sign * (result.mean - risk_of(problem, result.objectives, result.fan)) - costs


class Ranking(NamedTuple):
    """The plans that have a figure, the best first, and the lead of any one over another."""

    names: list[Any]
    scores: Mapping[Any, Floats]
    probabilities: Floats

    def lead(self, one: Any, other: Any) -> Estimate:
        """Return how much better `one` did than `other`, path by path."""
        with np.errstate(invalid="ignore"):
            return Estimate(self.scores[one] - self.scores[other], self.probabilities)

    def beats(self, one: Any, other: Any) -> bool:
        """Return whether `one` is clearly better: at 95 %, and by more than rounding."""
        lead = self.lead(one, other)
        size = Estimate(self.scores[one], self.probabilities).mean
        return lead.mean == math.inf or lead.interval[0] > 1e-9 * abs(size)

    def level(self) -> list[Any]:
        """Return the best plan, and those that it does not clearly beat."""
        return [name for name in self.names if not self.beats(self.names[0], name)]


def ranking(problem: Problem, results: Mapping[Name, Backtest]) -> Ranking:
    """Rank backtests on the same paths by the problem's measure."""
    figures = {name: scores(problem, result) for name, result in results.items()}
    chances = next(iter(results.values())).fan.probabilities
    means = {name: Estimate(figure, chances).mean for name, figure in figures.items()}
    finite = [name for name in means if math.isfinite(means[name])]
    return Ranking(sorted(finite, key=lambda name: -means[name]), figures, chances)


def gain_columns(problem: Problem, totals: Floats, baseline: Backtest) -> dict[str, float]:
    """Return the paired gain over a baseline with its interval, and the measure of the totals."""
    with np.errstate(invalid="ignore"):
        gains = (baseline.objectives - totals) * (1 if problem.sense == "min" else -1)
    gain = Estimate(gains, baseline.fan.probabilities)
    (low, high) = gain.interval
    risk = risk_of(problem, totals, baseline.fan)
    return {"risk": risk, "gain": gain.mean, "gain_low": low + 0.0, "gain_high": high + 0.0}


def comparison(
    problem: Problem, results: Mapping[str, Backtest], seconds: Mapping[str, float]
) -> pd.DataFrame:
    """Return the table of `compare_plans`."""
    baseline = next(iter(results.values()))
    totals = {name: result.objectives for name, result in results.items()}
    chances = baseline.fan.probabilities
    worst = np.max if problem.sense == "min" else np.min
    rows = {
        name: {"mean": Estimate(x, chances).mean, "worst": worst(x[chances > 0])}
        | gain_columns(problem, x, baseline)
        for name, x in (totals | {FORESIGHT: baseline.foresight}).items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")
    whole = rows[FORESIGHT]["gain"]
    table["closed"] = table["gain"] / (whole if whole > 1e-9 * abs(baseline.mean) else math.nan)
    return table.assign(seconds=pd.Series(seconds, dtype=float))


def overlap(fan: Fan) -> int:
    """Return the most periods with which one observed path ends and another begins."""
    for shared in range(0 if fan.simulated else fan.periods - 1, 1, -1):
        ends = {path[-shared:].tobytes() for path in fan.values if np.ptp(path[-shared:], 0).any()}
        if any(path[:shared].tobytes() in ends for path in fan.values):
            return shared
    return 0


def seen_paths(fan: Fan, test: Fan) -> str:
    """Return a caution if most test paths are among those that the trees are built from."""
    known = {path.tobytes() for path in fan.values}
    count = sum(path.tobytes() in known for path in test.values)
    # A few recur by chance where the values are discrete.
    if 2 * count <= len(test):
        return ""
    return (
        f"{count} of the {len(test)} test paths are in the fan itself, which flatters the finest "
        "trees unless the fan holds all that can happen; test on other paths"
    )


def refuse_seen_years(plans: Mapping[str, Any], fan: Fan) -> None:
    """Refuse test paths, named by their dates, that start in years that a model has seen."""
    dated = [re.match(r"(\d{4})(-\d\d|$)", name) for name in fan.names]
    years = {int(date[1]) for date in dated if date} if all(dated) else set()
    for name, plan in plans.items():
        calendar = known_calendar(plan)
        fitted = getattr(getattr(plan, "model", plan), "fitted_years", ())
        seen = years & {*fitted, *(calendar.fitted_years if calendar else ())}
        if seen:
            raise InputError(
                f"the model of {name!r} was fitted on {listed(sorted(seen), 3)}, in which test "
                "paths start, so its figures would flatter it; fit it on other years with years="
            )
