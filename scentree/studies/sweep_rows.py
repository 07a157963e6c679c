"""The rows of a sweep: which trees it asks for, and what it says of each."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.checks import as_list, choice, number, whole_number
from ..core.errors import InputError, SolveError, warn
from ..core.estimate import Estimate
from ..core.progress import clock
from ..parallel.worker import STOPPING, Options, attempt
from ..problem import Problem
from ..reduction.reducing import METHODS, Reduction, reduce
from ..scenarios.fan import Fan, rooted
from ..scenarios.metric import Metric, checked_metric
from ..scenarios.tree import Graph, IndexedTree, index_tree
from ..solvers.solution import Solution
from ..trees.bias import Flaws, bias_of, flaws_of
from ..trees.building import bundled, measured_graph
from ..trees.request import checked_request
from .backtest_result import Backtest
from .backtesting import first_trouble, foreseen, status_of
from .comparing import Ranking, gain_columns, ranking, risk_of, scores

TOLERANCES = (0.9, 0.8, 0.7, 0.6, 0.5)
REDUCTIONS = (*METHODS, "problem")
"""The names that ``reduction=`` takes; `tree_for` reduces by each."""

_FOR_REDUCING = ("solver", "gap", "relax", "options", "time_limit")
"""The options of a sweep's solves that also hold for `Problem.reduce`."""

_SIZES = ("binaries", "continuous", "nonzeros")

Row = dict[str, Any]


class Target(NamedTuple):
    """What a row asks for: a tree of some ``tolerance``, or so many scenarios to ``keep``.

    It names its `construction`, `values` and `reduction` only where the sweep has several. The
    kinds ``mean``, ``hold`` and ``random`` are baselines, and `draw` counts the random samples of
    one size.
    """

    kind: str
    amount: float
    construction: str = ""
    values: str = ""
    reduction: str = ""
    draw: int = 0

    @property
    def variant(self) -> dict[str, str]:
        """The columns that tell this row from the others of its size."""
        names = ("construction", "values", "reduction")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def is_baseline(self) -> bool:
        """Whether it is solved and saved as a row is, but is none of the table's."""
        return self.kind in ("mean", "hold", "random")

    def __str__(self) -> str:
        parts = [f"{self.kind} {self.amount:.12g}", *self.variant.values()]
        if self.draw:
            parts.append(f"draw {self.draw}")
        return ", ".join(parts)


MEAN_PATH = Target("mean", 1)
"""The baseline of all backtests."""

HOLD = Target("hold", 1)
"""The mean path's schedule, held: a second baseline, where it differs from the first."""


@dataclass(frozen=True, eq=False)
class Case:
    """One row of a sweep, with its tree, and its solution and backtest if it has them."""

    target: Target
    row: Row
    tree: Graph
    solution: Solution | None
    backtest: Backtest | None

    @property
    def failed(self) -> bool:
        """Whether a solve ended without an answer, so that another try may do better."""
        return bool(self.row["status"] == "failed" or self.row.get("failed_paths"))


def checked_targets(
    tolerances: Iterable[float] | None,
    keep: Iterable[int] | None,
    fan: Fan,
    building: Mapping[str, Any],
    reduction: str | Sequence[str],
) -> list[Target]:
    """Return the rows asked for: the tolerances of each kind of tree, then the counts."""
    if tolerances is None and keep is None:
        tolerances = TOLERANCES
    shares = [number("a tolerance", x, 0, 1) for x in _some("tolerances", tolerances, "[0.9, 0.7]")]
    counts = [
        whole_number("a count in keep", x, 1, len(fan)) for x in _some("keep", keep, "[5, 10]")
    ]
    constructions = _variants("construction", building["method"], "['forward', 'split']")
    values = _variants("values", building["values"], "['scenario', 'mean']")
    reductions = _variants("reduction", reduction, "['forward', 'energy']")
    for name in reductions:
        choice("reduction", name or reduction, REDUCTIONS)
    trees = [
        Target("tolerance", share, construction=construction, values=value)
        for construction, value, share in product(constructions, values, shares)
    ]
    fans = [Target("keep", count, reduction=name) for name, count in product(reductions, counts)]
    return trees + fans


def random_samples(target: Target, samples: int) -> list[Target]:
    """Return the random samples that a row is held against: none, unless it is a reduced fan."""
    if target.kind != "keep":
        return []
    return [Target("random", target.amount, draw=draw) for draw in range(1, samples + 1)]


def _variants(name: str, given: Any, example: str) -> list[str]:
    """Return the names in a list. A lone name tells no rows apart, so it is left blank."""
    return [""] if isinstance(given, str) else _some(name, given or [], example)


def _some(name: str, given: Any, example: str) -> list[Any]:
    if given is None:
        return []
    if not (items := as_list(name, given, example)):
        raise InputError(f"{name} is empty; give at least one, such as {example}")
    return items


def tree_for(
    target: Target,
    fan: Fan,
    building: Mapping[str, Any],
    reduction: str | Sequence[str],
    problem: Problem,
    options: Options,
) -> tuple[Graph, Flaws]:
    """Return a row's tree. `building` holds the keywords of `build_tree`."""
    fan = rooted(fan)  # It is solved as a tree, so its distance must be that of one.
    metric = checked_metric(building["metric"]).fitted(fan)
    memory = building["memory"]
    if target.kind == "tolerance":
        method = target.construction or building["method"]
        shape = building["schedule"], building["branch_at"], target.values or building["values"]
        request = checked_request(fan.periods, target.amount, None, None, method, *shape)
        tree, facts = bundled(fan, request, metric, memory)
        return measured_graph(tree, fan, facts), flaws_of(tree, fan, request)
    facts = {"relative_distance": math.nan, "metric": metric.to_dict()}
    if target.kind == "keep":
        method = target.reduction or str(reduction)
        keep = int(target.amount)
        if method == "problem":
            reduced = _reduced_for(problem, options, fan, keep, metric, memory)
        else:
            reduced = reduce(fan, keep=keep, method=method, metric=metric, memory=memory)
        kept = reduced.fan
        facts |= {"distance": reduced.distance, "relative_distance": reduced.relative_distance}
    elif target.kind == "random":
        kept = _random_sample(fan, int(target.amount), target.draw)
    else:
        kept = fan.mean_path()
    return measured_graph(index_tree(kept), fan, facts), Flaws("", "")


def _reduced_for(
    problem: Problem, options: Options, fan: Fan, keep: int, metric: Metric, memory: float | None
) -> Reduction:
    """Return `Problem.reduce`'s choice, or its first round's if a solve has no solution."""
    given = {name: options[name] for name in _FOR_REDUCING if name in options}
    try:
        return problem.reduce(fan, keep=keep, metric=metric, memory=memory, **given)
    except SolveError as error:
        warn(f"keep {keep} has the choice of 'energy', since 'problem' found none: {error}")
        return reduce(fan, keep=keep, method="energy", metric=metric, memory=memory)


def _random_sample(fan: Fan, count: int, draw: int) -> Fan:
    """Return `count` equally likely scenarios, drawn by the fan's probabilities."""
    generator = np.random.default_rng([count, draw])
    # Without replacement, an unlikely scenario would be drawn too often.
    unequal = bool(np.ptp(fan.probabilities) > 1e-9 * fan.probabilities.max())
    drawn = generator.choice(len(fan), count, replace=unequal, p=fan.probabilities)
    return Fan(fan.values[drawn], components=fan.components, calendar=fan.calendar)


def timed_solve(tree: IndexedTree, problem: Problem, options: Options) -> tuple[Any, float]:
    """Return the solution or the `SolveError`, and the seconds that it took."""
    began = clock()
    outcome = attempt(lambda *_: problem.solve(tree, **options), problem, options)
    if isinstance(outcome, STOPPING):
        raise outcome
    return outcome, clock() - began


def solve_columns(
    target: Target, tree: Graph, outcome: Solution | SolveError, seconds: float
) -> Row:
    """Return what a row says of its tree and of the solve on it."""
    row: Row = {
        "tolerance": target.amount if target.kind == "tolerance" else math.nan,
        "scenarios": sum(not children for children in tree.succ.values()),
        "nodes": len(tree),
        "relative_distance": tree.graph["relative_distance"],
        **dict.fromkeys((*_SIZES, "status", "objective", "bound", "gap"), math.nan),
        "seconds": seconds,
        "method": "",
        "simulated": bool(tree.graph.get("simulated")),
        "message": "",
    }
    if isinstance(outcome, SolveError):
        row.update(status=status_of(outcome), message=str(outcome))
    else:
        row.update({name: outcome.size.get(name, math.nan) for name in _SIZES})
        for name in ("status", "objective", "bound", "gap", "method"):
            row[name] = getattr(outcome, name)
    row |= target.variant
    if target.kind == "keep":
        row["keep"] = target.amount
    return row


def first_decisions(solution: Solution | None) -> "pd.Series[float]":
    """Return the root's decisions: what to do now."""
    return pd.Series(dtype=float) if solution is None else solution.decisions.iloc[0].dropna()


def spread_columns(solutions: Sequence[Solution | SolveError]) -> Row:
    """Return the standard deviation of the optima, and the largest of a first decision's."""
    solved = [x for x in solutions if isinstance(x, Solution)]
    if len(solved) < len(solutions):
        return {"objective_spread": math.nan, "first_spread": math.nan, "unstable": ""}
    firsts = pd.DataFrame(map(first_decisions, solved))
    sizes = firsts.abs().max()
    shares = firsts.std() / np.maximum(sizes, 1e-8 * sizes.max() + 1e-12)
    return {
        "objective_spread": float(np.std([x.objective for x in solved], ddof=1)),
        "first_spread": float(firsts.std().max()),
        "unstable": str(shares.idxmax()) if shares.max() > 0.1 else "",
    }


def advised(case: Case, problem: Problem, fan: Fan, baseline: Backtest | None, step: int) -> Case:
    """Return a case with the columns that follow from it, which a saved row may lack."""
    tree = index_tree(case.tree)
    result = case.backtest
    row = case.row | {
        "bias": max(bias_of(tree, rooted(fan)).values(), key=abs),
        "root_children": int((tree.parents == 0).sum()),
        **{f"first[{name}]": x for name, x in first_decisions(case.solution).items()},
    }
    if result and baseline:
        row |= gain_columns(problem, result.objectives, baseline)
        result = replace(result, foreseen=foreseen(tree.forks(), step, result.fan))
    return replace(case, row=row, backtest=result)


def beside_random(case: Case, samples: Sequence[Case], problem: Problem) -> Case:
    """Return a case with the columns that hold its backtest against those of random samples."""
    tests = [sample.backtest for sample in samples if sample.backtest]
    if not tests or case.backtest is None:
        return case
    paths = case.backtest.fan
    measures = [risk_of(problem, test.objectives, paths) for test in tests]
    best = np.fmin.reduce if problem.sense == "min" else np.fmax.reduce
    with np.errstate(invalid="ignore"):  # A plan without a solution has an infinite total.
        typical = np.mean([scores(problem, test) for test in tests], axis=0)
        lead = Estimate(scores(problem, case.backtest) - typical, paths.probabilities)
        columns = {
            "random": float(np.mean(measures)),
            "random_best": float(best(measures)),
            "over_random": lead.mean,
            "over_random_low": lead.interval[0],
            "over_random_high": lead.interval[1],
        }
    return replace(case, row=case.row | columns)


def hold_columns(problem: Problem, result: Backtest, held: Backtest) -> Row:
    """Return the columns that set a row's backtest beside that of the held schedule."""
    with np.errstate(invalid="ignore"):
        lead = Estimate(scores(problem, result) - scores(problem, held), held.fan.probabilities)
    return {
        "hold": risk_of(problem, held.objectives, held.fan),
        "over_hold": lead.mean,
        "over_hold_low": lead.interval[0],
        "over_hold_high": lead.interval[1],
    }


def ranked(problem: Problem, cases: Iterable[Case]) -> Ranking:
    """Rank the cases that have a backtest, under their targets."""
    return ranking(problem, {case.target: case.backtest for case in cases if case.backtest})


def recommended(problem: Problem, cases: Mapping[Target, Case]) -> Target | None:
    """Return the smallest tree not clearly worse than the best, if any beats the baselines."""
    ranks = ranked(problem, cases.values())
    baselines = [target for target in cases if target.is_baseline]
    if not any(all(ranks.beats(target, x) for x in baselines) for target in ranks.names):
        return None
    better = [
        target for target in ranks.level() if all(ranks.lead(target, x).mean > 0 for x in baselines)
    ]
    return min(better, key=lambda target: len(cases[target].tree), default=None)


def with_backtest(row: Row, result: Backtest) -> Row:
    """Return `row` with the columns of its backtest."""
    regret = result.regret
    statuses = result.paths["status"]
    return row | {
        "simulated": row["simulated"] or result.fan.simulated,
        "message": row["message"] or first_trouble(result),
        "backtest": result.mean,
        **dict(zip(("backtest_low", "backtest_high"), result.interval, strict=True)),
        "foresight": result.foresight_mean,
        "regret": regret.mean,
        **dict(zip(("regret_low", "regret_high"), regret.interval, strict=True)),
        "infeasible_paths": len(result.infeasible),
        "failed_paths": int(statuses.isin(["failed", "unbounded"]).sum()),
    }


def sweep_table(rows: Iterable[Row]) -> pd.DataFrame:
    """Return the rows as a table."""
    return pd.DataFrame(list(rows))
