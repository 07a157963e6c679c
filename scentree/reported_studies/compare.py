"""Racing plans on the same paths, as one call with its files and its report."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from ..core.checks import shown
from ..core.errors import InputError, UserCodeError, warn
from ..core.progress import clock
from ..parallel.queue import SolveQueue
from ..policies.policy import Policy
from ..policies.trained import TrainedPolicy
from ..problem import Problem, checked_problem, snapshot
from ..report.page.findings import advice
from ..scenarios.fan import Fan, checked_fan
from ..scenarios.tree import TreeLike, index_tree
from ..studies.backtesting import backtests, first_trouble
from ..studies.comparing import FORESIGHT, comparison, refuse_seen_years
from ..studies.persistence import persistence_warning
from ..tables.atomic import discard, make_folder, replaced_together
from ..tables.text import PathLike
from ..tables.writing import write_csv


def compare_plans(
    problem: Problem,
    plans: Mapping[str, "TreeLike | Policy"],
    fan: Fan,
    *,
    continuous: bool = False,
    executor: Executor | None = None,
    out: PathLike | None = None,
    about: Mapping[str, str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Backtest each plan on the same paths, and tell what it gains over the first.

    Args:
        problem: what to solve.
        plans: trees, fans or policies by name. The first is the baseline, such as the mean path.
        fan: the test paths, which no plan should have seen.
        continuous: live through the paths in one run, as in `backtest`. That is the fair test of
            policies without a last period, which keep water for the years to come.
        executor: any ``concurrent.futures.Executor``, to follow paths side by side.
        out: a folder for ``compare.csv``, ``compare.png`` and ``report.html``.
        about: lines for the report's record.
        options: those of `scentree.solve`, for every solve.

    Returns:
        A row for each plan and for ``"foresight"``: the ``mean`` and the ``worst`` of the paths'
        totals, the problem's ``risk`` measure of them, the paired ``gain`` over the baseline (more
        is better in either sense) with its 95 % interval ``gain_low`` to ``gain_high``, the share
        of the way to foresight that it has ``closed``, and its backtest's ``seconds``. If a plan
        was trained by SDDP, ``training_gap`` has the gap that this left on its lattice. The table's
        ``attrs["advice"]`` says in sentences which plan to use, and how sure that is.

    >>> from scentree_models.classics import farmer
    >>> harvests = Fan.from_tree(farmer.tree())
    >>> plans = {"mean path": harvests.mean_path(), "tree": farmer.tree()}
    >>> compare_plans(farmer.problem(), plans, harvests)["gain"].round().tolist()
    [0.0, 1150.0, 8166.0]
    """
    queue = SolveQueue(snapshot(checked_problem(problem)), options, executor)
    if not isinstance(plans, Mapping) or not plans or FORESIGHT in plans:
        raise InputError(
            f"plans is {shown(plans)}, but must name at least one tree or policy, and none "
            f"{FORESIGHT!r}: {{'mean path': fan.mean_path(), 'tree': tree}}"
        )
    refuse_seen_years(plans, checked_fan(fan))
    folder = None if out is None else make_folder(out)
    results = {}
    seconds = {}
    began = clock()
    for name, result in zip(
        plans, backtests(queue, plans, fan, continuous=continuous), strict=True
    ):
        results[name] = result
        seconds[name] = clock() - began
        began = clock()
        if trouble := first_trouble(result):
            warn(f"with {name!r}, {trouble}")
    table = comparison(problem, results, seconds)
    gaps = {name: plan.gap for name, plan in plans.items() if isinstance(plan, TrainedPolicy)}
    if gaps:
        table["training_gap"] = pd.Series(gaps, dtype=float)
    table.attrs["advice"] = advice(table, results, problem) + _on_fixed_trees(plans, fan)
    if folder:
        from ..report.page.compare_page import write_comparison

        try:
            with replaced_together():
                write_csv(table.reset_index(), folder / "compare.csv")
                write_comparison(folder, table, results, problem, options, about or {})
        except UserCodeError:  # The model's charts failed, which must not cost the results.
            with replaced_together():
                write_csv(table.reset_index(), folder / "compare.csv")
                discard(folder / "compare.png")
                discard(folder / "report.html")
            raise
    return table


def _on_fixed_trees(plans: Mapping[str, "TreeLike | Policy"], fan: Fan) -> list[str]:
    """Return a caution for the first tree that is due one. The baseline is meant to be naive."""
    for name, plan in list(plans.items())[1:]:
        if not isinstance(plan, Policy) and (caution := persistence_warning(index_tree(plan), fan)):
            return [f"Take care with {name}: {caution}."]
    return []
