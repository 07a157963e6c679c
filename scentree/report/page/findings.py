"""What a comparison of plans found, as advice, and the cautions that go with any backtest."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...core.checks import counted, listed
from ...problem import Problem
from ...studies.backtest_result import Backtest
from ...studies.comparing import overlap, ranking
from ..figures import LARGE_GAP, amounts, give_or_take, money


def advice(table: pd.DataFrame, results: Mapping[str, Backtest], problem: Problem) -> list[str]:
    """Return which plan to use, and how sure that is."""
    ranks = ranking(problem, results)
    baseline = next(iter(results))
    paths = counted(len(results[baseline].fan), "test path")
    if not ranks.names:
        return [f"No plan had a solution on all {paths}.", *caveats(results, problem)]
    best, *level = ranks.level()

    def lead(other: str) -> str:
        gain = ranks.lead(best, other)
        size = table["worst"].abs().max()
        mean, reach, _ = amounts([gain.mean, gain.interval[1] - gain.mean, size])
        return money(give_or_take(mean, reach), problem)

    if level:
        beaten = [str(name) for name in ranks.names if name not in (best, *level)]
        sentences = [
            f"No plan is clearly best. On {paths}, {best} did best, but compared path by path at "
            f"95 % it cannot be told apart from {' or '.join(map(str, level))}."
        ]
        if beaten:
            sentences[0] += f" It does beat {' and '.join(beaten)}, so use it or one of its equals."
    else:
        margin = "; ".join(f"{other} by {lead(other)}" for other in ranks.names[1:])
        sure = (
            f", compared path by path at 95 %, it beats {margin}"
            if margin
            else " it alone has a result"
        )
        sentences = [f"Use {best}. On {paths}{sure}."]
    closed = table["closed"][best]
    if best != baseline and math.isfinite(closed):
        worst, before = amounts(table["worst"][[best, baseline]])
        sentences.append(
            f"It closes {closed:z.0%} of the gap between {baseline} and perfect foresight"
            + (f", and gains {lead(baseline)} a path" if level else "")
            + f". Its worst path gives {money(worst, problem)}, against {before}."
        )
    return [*sentences, *_open_gaps(table), *caveats(results, problem)]


def _open_gaps(table: pd.DataFrame) -> list[str]:
    if "training_gap" not in table:
        return []
    return [
        f"The training of {name} stopped at a gap of {gap:.0%} on its lattice, so more iterations "
        "may change its figure."
        for name, gap in table["training_gap"].items()
        if gap > LARGE_GAP
    ]


def caveats(tests: Mapping[Any, Backtest], problem: Problem) -> list[str]:
    """Return what a reader must know before trusting these backtests on the same paths."""
    sentences = []
    first = next(iter(tests.values()))
    if periods := sorted({period for test in tests.values() for period in test.foreseen}):
        sentences.append(
            "Hidden foresight: the step lets decisions see past the branching in period "
            f"{listed(periods, 3)}, so these backtests beat a real plan. Use a step of 1."
        )
    if first.continuous:
        sentences.append(
            "The paths were lived through in one run, and each figure is in the money of its own "
            "path. One path's end is the next one's start, so the intervals are too narrow."
        )
    elif shared := overlap(first.fan):
        sentences.append(
            f"The test paths overlap by {counted(shared, 'period')}, so they are not independent, "
            "and the intervals are too narrow."
        )
    for name, test in tests.items():
        if lost := int((~np.isfinite(test.objectives)).sum()):
            share = f"{lost} of {len(test.fan)} test paths"
            sentences.append(f"With {name}, the plan gave no solution on {share}.")
    if all(abs(test.regret.mean) <= 1e-9 * abs(test.foresight_mean) for test in tests.values()):
        sentences.append(
            "Every plan equals perfect foresight: either a step reveals the whole path, or this "
            "model's decisions do not depend on what comes later."
        )
    if problem.risk:
        sentences.append(
            f"The plans are ranked by {problem.risk} of the paths' totals, in the column risk. "
            "A cautious plan gives up some of the plain mean on purpose."
        )
    return sentences
