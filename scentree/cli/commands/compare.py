"""The command ``compare``: which way of planning pays."""

from __future__ import annotations

import shlex
import sys
import textwrap
from contextlib import redirect_stdout
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...core.checks import listed, whole_number
from ...core.errors import UserCodeError
from ...report.figures import comparison_cells, subject_of
from ..flags import common
from ..flags.files import Writes
from ..flags.histories import HistoryFlags
from ..flags.policies import ReservoirFlags, RollingFlags, was_given
from ..flags.workers import WorkerFlags
from ..output import aligned, print_result, say

if TYPE_CHECKING:
    import pandas as pd

_LEARNT_FROM = 3000
"""Simulated paths, for the mean path and for the lattice."""

_LONGEST_YEAR = 53 * 7

_ENDLESS_ITERATIONS = 300
"""Cuts for all the years to come, and for the data's memory too, take more than a lattice's."""


def compare(
    context: Context,
    history: Annotated[
        list[Path] | None, Argument(help="Files of values by time; without any, made-up paths.")
    ] = None,
    test_years: Annotated[
        str | None, Option(help="Such as 1984-2013.  [default: the last third of the history]")
    ] = None,
    years: Annotated[str | None, Option(help="Years to fit on.  [default: all the others]")] = None,
    count: Annotated[
        int | None, Option(help="Test on so many simulated paths.  [default: 30 without a history]")
    ] = None,
    continuous: Annotated[
        bool, Option("--continuous", help="Live through the test years in one run, with --ahead.")
    ] = False,
    states: Annotated[int, Option(help="Most nodes in a period of SDDP's lattice.")] = 15,
    sddp_iterations: Annotated[
        int, Option(min=0, help="0 leaves SDDP out. Without a last period the default is 300.")
    ] = 25,
    out: Annotated[
        Path,
        Option(metavar="DIR", help="Folder for the results."),
        Writes("compare.csv", "compare.png", "report.html"),
    ] = common.RESULTS,
    *,
    solving: ReservoirFlags,
    rolling: RollingFlags,
    reading: HistoryFlags,
    working: WorkerFlags,
    as_json: common.Json = False,
) -> None:
    """Race the mean path, the forecast, rolling trees and SDDP on paths that none has seen."""
    tested = common.whole_numbers("--test-years", test_years)
    fitted = common.whole_numbers("--years", years)
    if (tested or fitted) and not history:
        raise st.InputError("--test-years and --years choose from a history; name its files")
    if tested and count is not None:
        raise st.InputError(
            "both --test-years and --count were given; test on real or on simulated paths"
        )
    if continuous and rolling.ahead is not None and was_given(context, "periods"):
        raise st.InputError(
            "--continuous tests whole years, so --periods has no effect; leave it out"
        )
    if continuous and rolling.ahead is None:
        rolling = replace(rolling, ahead=rolling.periods)
    if rolling.ahead is not None and not was_given(context, "sddp_iterations"):
        sddp_iterations = _ENDLESS_ITERATIONS
    options = solving.options()
    record = {"Command": shlex.join(["scentree", *context.obj])}
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        table = reading.read(history) if history else None
        if table is None or count is not None:
            model = rolling.fitted(problem, table, fitted)
            fan = _simulated(model, 30 if count is None else count, rolling, continuous)
            record["Test paths"] = "Simulated data"
            say(f"note: the test paths are simulated{'' if history else ', by a made-up model'}")
        else:
            present = sorted({time.year for time in table.dropna(how="all").index})
            fitted, tested = _parted(present, fitted, tested)
            model = rolling.fitted(problem, table, fitted)
            fan = _observed(table, model, tested, None if continuous else rolling.periods)
            record |= {"Test paths": f"The years {_spans(tested)}", "Fitted on": _spans(fitted)}
            say(f"note: fitted on {_spans(fitted)}, and tested on {_spans(tested)}")
        plans = _baselines(problem, model, fan, rolling, continuous, options)
        plans["forecast"] = rolling.policy(problem, model, forecast=True)
        plans["rolling trees"] = rolling.policy(problem, model)
        if sddp_iterations:
            data: st.Lattice | st.PathModel = model
            if rolling.ahead is None:
                known = model.simulate(_LEARNT_FROM, rolling.periods, 2 * rolling.seed)
                data = st.build_lattice(known, states=states)
            plans |= _trained(problem, data, sddp_iterations, rolling.seed, record)
        with working.executor() as executor:
            result = st.compare_plans(
                problem,
                plans,
                fan,
                continuous=continuous,
                executor=executor,
                out=out,
                about=record,
                **options,
            )
    say(f"wrote compare.csv, compare.png and report.html to {out}")
    lines = [
        subject_of(record["Test paths"], fan, options),
        aligned(comparison_cells(result.to_dict("index"))),
    ]
    text = "\n".join([*lines, "", *(textwrap.fill(x, 100) for x in result.attrs["advice"])])
    print_result(text, result.reset_index().to_dict("records"), as_json)
    if not (result["mean"].iloc[:-1].abs() < float("inf")).any():
        raise st.SolveError("no plan had a solution on every test path")


def _simulated(model: st.PathModel, count: int, rolling: RollingFlags, continuous: bool) -> st.Fan:
    """Return the test paths: independent ones, or the years of one long path."""
    from ...scenarios.fan import SIMULATED

    seed = 2 * rolling.seed + 1
    if not continuous:
        return model.simulate(count, rolling.periods, seed)
    year = model.calendar.cycle or 1
    run = model.simulate(1, whole_number("count", count, 1) * year, seed)
    return st.Fan(
        run.values.reshape(count, year, -1),
        components=run.components,
        names=[f"{SIMULATED}_{k}" for k in range(count)],
        calendar=run.calendar,
    )


def _observed(
    table: pd.DataFrame, model: st.PathModel, years: list[int], periods: int | None
) -> st.Fan:
    """Return the test paths of so many periods; without a length, years that follow each other."""
    year = model.calendar.cycle or 1
    start = model.start or "monday"
    fan = st.cut_paths(table, length=periods or year, start=start, years=years, missing="drop")
    if periods is None:
        starts = [date.fromisoformat(name) for name in fan.names]
        for earlier, later in pairwise(starts):
            if (later - earlier).days > (7 if model.step == "hour" else _LONGEST_YEAR):
                raise st.InputError(
                    f"--continuous needs test years without a gap, but after the path from "
                    f"{earlier} the next starts on {later}; choose other --test-years"
                )
    return fan


def _baselines(
    problem: st.Problem,
    model: st.PathModel,
    fan: st.Fan,
    rolling: RollingFlags,
    continuous: bool,
    options: dict[str, Any],
) -> dict[str, Any]:
    """Return the mean path, planned anew in each period, and held too if that is another plan."""
    import numpy as np

    from ...policies.hold import is_worth_holding
    from ...policies.policy import open_path
    from ...scenarios.tree import index_tree

    length = rolling.periods if rolling.ahead is None else model.calendar.cycle or 1
    mean = model.simulate(_LEARNT_FROM, length, 2 * rolling.seed).mean_path()
    plans: dict[str, Any] = {"mean path": mean}
    held = index_tree(mean)
    if rolling.ahead is not None:
        plans["mean path"] = rolling.policy(problem, mean, forecast=True)
        periods = fan.periods * len(fan) if continuous else fan.periods
        held = open_path(mean.values[0, np.arange(periods) % length], mean.components)
    first = open_path(held.values[: fan.periods], held.components) if continuous else held
    if is_worth_holding(problem, first, fan, options):
        plans["hold"] = st.Hold(problem, held)
    return plans


def _trained(
    problem: st.Problem,
    lattice: st.Lattice | st.PathModel,
    iterations: int,
    seed: int,
    record: dict[str, str],
) -> dict[str, st.Policy]:
    """Return SDDP's row, if it can take the problem."""
    try:
        policy = st.train(problem, lattice, iterations=iterations, seed=seed)
    except UserCodeError:
        raise
    except (st.InputError, st.SolveError) as error:
        record["SDDP"] = f"Left out: {error}"
        say(f"note: SDDP is left out: {error}")
        return {}
    record["SDDP"] = "; ".join(f"{name} {x}" for name, x in policy.facts().items())
    return {"SDDP": policy}


def _parted(
    present: list[int], fitted: list[int] | None, tested: list[int] | None
) -> tuple[list[int], list[int]]:
    """Return the years to fit on and those to test on."""
    if seen := set(fitted or ()) & set(tested or ()):
        raise st.InputError(
            f"{listed(sorted(seen), 3)} would be both fitted and tested on, which flatters every "
            "plan; take them out of --years or of --test-years"
        )
    if tested is None:
        tested = (
            [x for x in present if x not in fitted] if fitted else present[2 * len(present) // 3 :]
        )
    fitted = [x for x in present if x in (fitted or present) and x not in tested]
    tested = [x for x in present if x in tested]
    if not fitted or not tested:
        raise st.InputError(
            f"the history has the years {_spans(present)}, which leaves none to "
            f"{'test' if fitted else 'fit'} on; choose other --test-years, or simulate with --count"
        )
    return fitted, tested


def _spans(years: list[int]) -> str:
    firsts, lasts = ([x for x in years if x + side not in years] for side in (-1, 1))
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
