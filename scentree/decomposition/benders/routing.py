"""Which problems are solved branch by branch, and why the others cannot be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...modelling.blocks import warn_of_no_cost
from ...modelling.formulas import UntraceableError
from ...modelling.program import NoProgramError, Program
from ...modelling.risk import CVaR, RiskMeasure
from ...modelling.risk_objective import check_periods, warn_if_idle
from ...scenarios.tree import IndexedTree, TreeLike
from ...solvers.layout import described
from ...solvers.solution import Settings, Solution
from .measure import Measure, measure_of
from .solving import Request, has_given_state, solve_by_benders, solve_given_state, thread_count
from .split import Split, trunk_length
from .tails import with_tail_rows, without_tail_rows

_AUTO_INTEGERS = 12
"""The largest integer master on which the method has been timed."""

AUTO_BRANCHES = 100
"""From so many branches on, the L-shaped method was measured to beat the extensive form."""

AUTO_ENTRIES = 50_000
"""An extensive form with fewer coefficients is solved in about half a second anyway."""


class UnsuitedError(Exception):
    """The problem cannot be solved branch by branch. The message says why, and what can."""


@dataclass(frozen=True, kw_only=True)
class Call:
    """The arguments of one call of `Problem.solve`.

    Attributes:
        source: `tree` as the user gave it.
        program: the model's on that tree, or why there is none.
        began: the ``time.perf_counter`` at which the call began.
    """

    method: str
    source: TreeLike
    tree: IndexedTree
    program: Program | NoProgramError
    maximise: bool
    risk: RiskMeasure | None
    settings: Settings
    threads: int | None
    fix: Mapping[str, float]
    start: pd.DataFrame | None
    began: float


def may_split(method: str, tree: IndexedTree, settings: Settings, has_fix: bool) -> bool:
    """Return whether it is worth making the program to find out."""
    if settings.solver != "highs":
        if method == "benders":
            raise InputError(
                "method='benders' runs on HiGHS alone; leave out solver=, or use method='extensive'"
            )
        return False
    if method == "benders" or has_fix:
        return True
    branches = np.count_nonzero(tree.parents == trunk_length(tree) - 1)
    return method == "auto" and bool(branches >= AUTO_BRANCHES)


def solve_split(call: Call) -> Solution | None:
    """Return the solution, or None if the extensive form is to find it."""
    try:
        return _solve(call)
    except (UnsuitedError, UntraceableError) as error:
        if call.method == "benders":
            raise InputError(f"method='benders' cannot take this problem: {error}") from None
        return None


def _solve(call: Call) -> Solution | None:
    if len(call.tree) == 1:
        raise UnsuitedError("the tree has nothing below its root; use method='extensive'")
    if isinstance(call.program, NoProgramError):
        raise UnsuitedError(f"{call.program}; use method='extensive' or method='hedging'")
    split = Split(call.program, call.tree, call.maximise, trunk_length(call.tree))
    risk, settings = call.risk, call.settings
    if risk:
        check_periods(risk, call.tree)
    measure = measure_of(risk, split)
    request = Request(
        split=split,
        source=call.source,
        measure=measure or Measure(split.probabilities),
        settings=settings,
        threads=thread_count(call.threads),
        fix=call.fix,
        start=call.start,
        began=call.began,
    )

    integer = None if settings.relax else split.integer_below()
    needs_held_integers = integer is not None and settings.duals
    if measure and call.fix and has_given_state(request) and not needs_held_integers:
        solution = solve_given_state(request)
    elif integer:
        raise UnsuitedError(
            f"it has an integer variable below the first fork, {described(integer, call.tree)}, "
            "and cuts do not hold for those; use method='extensive' or method='hedging', keep few "
            "scenarios with problem.reduce, or drop the whole numbers with relax=True"
        )
    elif call.method != "benders" and not (call.method == "auto" and _wins(request)):
        return None
    elif measure:
        solution = solve_by_benders(request)
    elif type(risk) is CVaR:
        solution = solve_by_benders(replace(request, split=with_tail_rows(split, risk)))
        solution = without_tail_rows(solution, split, risk, settings.gap)
    else:
        raise UnsuitedError(
            f"it has no cuts for the risk measure {risk} on this tree; it takes CVaR, and a "
            "NestedCVaR that acts at the first fork alone; use method='extensive'"
        )
    if risk:
        warn_if_idle(risk, call.tree)
    if not split.program.has_cost():
        warn_of_no_cost()
    return solution


def _wins(request: Request) -> bool:
    """Return whether the problem is of a kind on which the method was measured to be faster."""
    split = request.split
    if len(split) < AUTO_BRANCHES or not split.has_only_paths or request.settings.options:
        return False
    if not request.settings.relax and split.form().integer.sum() > _AUTO_INTEGERS:
        return False
    entries = len(split) * split.form([0], trunk_is_decided=True).matrix.nnz
    return entries >= AUTO_ENTRIES and not split.conditioning.doubt
