"""The command ``compare``: which way of planning pays."""

from __future__ import annotations

import shlex
import sys
import textwrap
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...core.checks import listed
from ...core.errors import UserCodeError
from ...report.figures import comparison_cells, subject_of
from ..flags import common
from ..flags.files import Writes
from ..flags.histories import HistoryFlags
from ..flags.policies import ReservoirFlags, RollingFlags
from ..flags.workers import WorkerFlags
from ..output import aligned, print_result, say

_LEARNT_FROM = 3000
"""Simulated paths, for the mean path and for the lattice."""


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
    states: Annotated[int, Option(help="Most nodes in a period of SDDP's lattice.")] = 15,
    sddp_iterations: Annotated[int, Option(min=0, help="0 leaves SDDP out.")] = 25,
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
    options = solving.options()
    record = {"Command": shlex.join(["scentree", *context.obj])}
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        table = reading.read(history) if history else None
        if table is None or count is not None:
            model = rolling.fitted(problem, table, fitted)
            fan = model.simulate(
                30 if count is None else count, rolling.periods, 2 * rolling.seed + 1
            )
            record["Test paths"] = "Simulated data"
            say(f"note: the test paths are simulated{'' if history else ', by a made-up model'}")
        else:
            present = sorted({time.year for time in table.dropna(how="all").index})
            fitted, tested = _parted(present, fitted, tested)
            model = rolling.fitted(problem, table, fitted)
            start = model.start or "monday"
            fan = st.cut_paths(
                table, length=rolling.periods, start=start, years=tested, missing="drop"
            )
            record |= {"Test paths": f"The years {_spans(tested)}", "Fitted on": _spans(fitted)}
            say(f"note: fitted on {_spans(fitted)}, and tested on {_spans(tested)}")
        known = model.simulate(_LEARNT_FROM, rolling.periods, 2 * rolling.seed)
        plans: dict[str, Any] = {
            "mean path": known.mean_path(),
            "forecast": rolling.policy(problem, model, forecast=True),
            "rolling trees": rolling.policy(problem, model),
        }
        if sddp_iterations:
            lattice = st.build_lattice(known, states=states)
            plans |= _trained(problem, lattice, sddp_iterations, rolling.seed, record)
        with working.executor() as executor:
            result = st.compare_plans(
                problem, plans, fan, executor=executor, out=out, about=record, **options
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


def _trained(
    problem: st.Problem, lattice: st.Lattice, iterations: int, seed: int, record: dict[str, str]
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
