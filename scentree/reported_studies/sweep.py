"""The main job as one call: a sweep, with its files and its report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.checks import counted, whole_number
from ..core.errors import InputError, warn
from ..core.progress import remark
from ..parallel.queue import SolveQueue
from ..problem import Problem, checked_problem, snapshot
from ..report.page.sweep_findings import findings
from ..scenarios.calendar import common_calendar
from ..scenarios.fan import Fan, checked_fan, rooted
from ..scenarios.metric import Metric
from ..studies.comparing import seen_paths
from ..studies.saved_rows import SavedRows
from ..studies.sweep_rows import (
    HOLD,
    MEAN_PATH,
    Case,
    Row,
    Target,
    advised,
    beside_random,
    checked_targets,
    hold_columns,
    random_samples,
    recommended,
    sweep_table,
)
from ..studies.sweeping import Sweep
from ..tables.atomic import discard, make_folder, replaced_together
from ..tables.text import PathLike
from ..tables.writing import write_csv


def sweep(
    problem: Problem,
    fan: Fan,
    tolerances: Iterable[float] | None = None,
    *,
    construction: str | Sequence[str] = "backward",
    keep: Iterable[int] | None = None,
    reduction: str | Sequence[str] = "forward",
    test: Fan | None = None,
    step: int = 1,
    schedule: str | Sequence[float] = "calibrated",
    branch_at: Sequence[int] | None = None,
    values: str | Sequence[str] = "scenario",
    metric: Metric | None = None,
    memory: float | None = None,
    executor: Executor | None = None,
    on_row: Callable[[Row], object] | None = None,
    repeats: int | None = None,
    samples: int = 3,
    out: PathLike | None = None,
    resume: bool = False,
    about: Mapping[str, str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Build a tree for each tolerance, solve `problem` on it, and return a row for each.

    A tree's optimum is not what it earns: a finer tree foresees more, and a coarse one may have
    the wrong mean. Give `test` to learn which tree to use.

    Args:
        problem: what to solve.
        fan: the scenarios.
        tolerances: by default 0.9, 0.8, 0.7, 0.6 and 0.5, or none if `keep` is given.
        construction: `build_tree`'s method. `schedule`, `branch_at` and `values` go there too.
            A list of constructions, or of values, gives the rows of each.
        keep: counts of scenarios; each gives a row for the fan reduced to that many.
        reduction: `reduce`'s method for those, or ``"problem"`` for `Problem.reduce`. A list gives
            the rows of each.
        test: paths on which to `backtest` each tree, `step` periods at a time.
        metric: for trees, reductions and backtests.
        memory: the budget in GB for building trees and for reducing.
        executor: any ``concurrent.futures.Executor``, to solve side by side.
        on_row: is given each row, as a dict, as soon as it is finished.
        repeats: build and solve each tree again on so many resamples of the fan.
        samples: with `test`, each count in `keep` is held against so many random samples of
            that size, at one more backtest each; 0 leaves them out.
        out: a folder for ``sweep.csv``, ``sweep.png``, ``report.html`` and the finished rows.
        resume: solve only the rows that `out` lacks.
        about: lines for the report's record, such as ``{"Data": "our weeks of 2024"}``.
        options: go to ``problem.solve``.

    Returns:
        The columns ``tolerance``, ``scenarios``, ``nodes``, ``relative_distance``, ``binaries``,
        ``continuous``, ``nonzeros``, ``status``, ``objective``, ``bound``, ``gap``, ``seconds``,
        ``method``, ``simulated`` and ``message``. A solve without a solution has the status
        ``infeasible``, ``unbounded`` or ``failed``, and its reason in ``message``. `keep` adds
        ``keep``. `test` adds ``backtest`` and ``regret``, each with ``_low`` and ``_high``,
        ``foresight``, ``infeasible_paths`` and ``failed_paths``, the ``gain`` over planning on the
        mean path with ``_low`` and ``_high``, the problem's ``risk`` measure of the totals, and
        ``recommended``. Each row also has its largest ``bias``, its ``root_children``, and
        ``first[NAME]`` for each decision of the root. `repeats` adds the standard deviations
        ``objective_spread`` and, the largest of a first decision's, ``first_spread``; and
        ``unstable``, the first decision that varies most for its size, if by over a tenth.
        With `test`, a reduced fan's row also has the ``risk`` of the random samples, on average
        (``random``) and at best (``random_best``), and its paired lead ``over_random``, with
        ``_low`` and ``_high``. Where keeping to the mean path's schedule differs from planning on
        it anew, ``hold`` is the ``risk`` of `Hold`, and ``over_hold`` the row's lead, with ``_low``
        and ``_high``; a tree that loses to it is not recommended.
        The table's ``attrs["advice"]`` has the main findings in sentences.

    >>> spread = Problem(lambda block, node, past: node["value"] ** 2)
    >>> sweep(spread, Fan([[0, 1], [0, 3]]), [1, 0])[["tolerance", "nodes", "objective"]]
       tolerance  nodes  objective
    0        1.0      2        9.0
    1        0.0      3        5.0
    """
    queue = SolveQueue(snapshot(checked_problem(problem)), options, executor)
    building: dict[str, Any] = {"method": construction, "schedule": schedule, "values": values}
    building |= {"branch_at": branch_at, "metric": metric, "memory": memory}
    targets = checked_targets(tolerances, keep, checked_fan(fan), building, reduction)
    samples = whole_number("samples", samples, 0)
    study = Sweep(
        fan=fan,
        building=building,
        reduction=reduction,
        test=test,
        step=whole_number("step", step, 1),
        repeats=repeats,
    )
    if resume and out is None:
        raise InputError("resume=True needs out=, the folder of the sweep to go on with")
    common_calendar({"the problem": problem, "the fan": fan, "the test paths": test})
    if test is not None and (seen := seen_paths(fan, test)):
        warn(seen)
    rooted(fan, say=True)
    folder = None if out is None else make_folder(out)
    saved = folder and SavedRows(folder / "rows", study.inputs(problem, options), test)
    earlier = {case.target: case for case in saved.resume()} if saved and resume else {}
    if resume:
        _remark_on_resuming(targets, earlier, out)

    def baselines_of(target: Target) -> list[Target]:
        return [] if test is None else [MEAN_PATH, *random_samples(target, samples)]

    baselines = {target: case for target, case in earlier.items() if target.is_baseline}
    waiting = [earlier[target] for target in dict.fromkeys(targets) if target in earlier]
    done: dict[Target, Case] = {}

    def cases() -> list[Case]:
        return [done[target] for target in targets if target in done]

    def finish_rows() -> None:
        """Finish the rows that waited, once the baselines for their gains are there."""
        for case in list(waiting):
            needed = baselines_of(case.target)
            if not all(target in baselines for target in needed):
                continue
            waiting.remove(case)
            mean_path = baselines[MEAN_PATH].backtest if needed else None
            drawn = [baselines[target] for target in needed if target != MEAN_PATH]
            finished = advised(case, problem, fan, mean_path, study.step)
            done[case.target] = beside_random(finished, drawn, problem)
            if folder:
                _save_table(cases(), folder)
            if on_row:
                on_row(dict(done[case.target].row))

    to_solve = [x for target in targets for x in (*baselines_of(target), target)]
    try:
        finish_rows()
        # An error in on_row cancels the rest.
        with closing(study.cases(queue, to_solve, earlier.values())) as running:
            for case in running:
                if saved:
                    saved.save(case)
                if case.target.is_baseline:
                    baselines[case.target] = case
                else:
                    waiting.append(case)
                finish_rows()
        if test is not None:
            if HOLD not in baselines and (held := study.held(queue, baselines[MEAN_PATH])):
                baselines[HOLD] = held
                if saved:
                    saved.save(held)
            rivals = _rivals(baselines)
            choice = recommended(problem, rivals | done)
            for case in cases():
                if HOLD in rivals and case.backtest and (schedule_kept := rivals[HOLD].backtest):
                    case.row.update(hold_columns(problem, case.backtest, schedule_kept))
                case.row["recommended"] = case.target == choice
    finally:
        if folder and cases():
            from ..report.page.sweep_page import save_plot, write_report

            _save_table(cases(), folder)
            save_plot(folder / "sweep.png", cases(), problem.currency)
    record = about or {}
    found = findings(cases(), _rivals(baselines), problem, fan, record.get("Command"))
    if folder:
        write_report(folder / "report.html", cases(), found, problem, fan, options, record)
    table = sweep_table(case.row for case in cases())
    table.attrs["advice"] = found.advice
    return table


def _rivals(baselines: Mapping[Target, Case]) -> dict[Target, Case]:
    """Return the plans that a tree has to beat: the mean path, and its schedule if that differs."""
    rivals = {target: baselines[target] for target in (MEAN_PATH, HOLD) if target in baselines}
    tests = [case.backtest for case in rivals.values() if case.backtest]
    if len(tests) == 2 and tests[0]._earns_the_same_as(tests[1]):
        del rivals[HOLD]
    return rivals


def _remark_on_resuming(
    targets: Sequence[Target], earlier: Mapping[Target, Case], out: PathLike | None
) -> None:
    found = sum(target in earlier for target in targets)
    remark(f"resuming: {found} of {counted(len(targets), 'row')} found in {out}")
    unasked = [str(x) for x in earlier if x not in targets and not x.is_baseline]
    if unasked:
        remark(f"note: saved, but left out of the table until asked for: {', '.join(unasked)}")


def _save_table(cases: list[Case], folder: Path) -> None:
    """Write ``sweep.csv``, and remove a plot and a report that no longer describe it."""
    with replaced_together():
        write_csv(sweep_table(case.row for case in cases).replace("", None), folder / "sweep.csv")
        discard(folder / "sweep.png")
        discard(folder / "report.html")
