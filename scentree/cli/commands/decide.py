"""The command ``decide``: what to do today."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import scentree as st

from ...report.figures import amounts
from ..flags import common
from ..flags.files import Writes
from ..flags.histories import HistoryFlags, Years
from ..flags.policies import ReservoirFlags, RollingFlags
from ..output import aligned, print_result, say

if TYPE_CHECKING:
    import pandas as pd


def decide(
    observed: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A row for each period from 0 to today, a column for each component.",
        ),
    ],
    more: Annotated[list[Path] | None, Argument(hidden=True, metavar="")] = None,
    past: Annotated[
        Path | None,
        Option(metavar="FILE", help="What was done before today, such as the last levels."),
    ] = None,
    policy: Annotated[
        Path | None, Option(metavar="FILE", help="A policy from scentree train.")
    ] = None,
    history: Annotated[
        list[Path] | None, Option(metavar="FILE...", help="Plan by a tree of paths like these.")
    ] = None,
    years: Years = None,
    out: Annotated[
        Path | None,
        Option(metavar="CSV", help="Save the past with today's row, for the next --past."),
        Writes(updates="past"),
    ] = None,
    *,
    solving: ReservoirFlags,
    rolling: RollingFlags,
    reading: HistoryFlags,
    as_json: common.Json = False,
) -> None:
    """Give today's decisions, from what has been observed and what was done."""
    import pandas as pd

    from ...tables.writing import write_csv

    if more and not history:
        raise st.InputError(f"it is not known what {more[0]} holds; put --history before it")
    if policy and (history or years or rolling != RollingFlags()):
        raise st.InputError(
            "a --policy is finished; leave out --history and the flags of its trees"
        )
    seen = _read(observed, reading)
    today, dated = len(seen) - 1, isinstance(seen.index, pd.DatetimeIndex)
    if seen.index.name == "period" and seen.index.tolist() != list(range(len(seen))):
        raise st.InputError(f"{observed} must have every period from 0 to today, counted from 0")
    done = _by_period(_read(past, reading), seen, past) if past else None
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        month = seen.index[0].month_name().lower() if dated else None
        if policy:
            rolling.month(problem, month)
            plan: st.Policy = st.read_policy(policy, problem)
        else:
            table = reading.read([*history, *(more or ())]) if history else None
            model = rolling.fitted(problem, table, common.whole_numbers("--years", years), month)
            plan = rolling.policy(problem, model, **solving.options())
            if table is None:
                say("note: without --history or --policy, the future is that of a made-up model")
        decisions = plan.decide(seen, done)
    if out:
        record = pd.concat([done, decisions.to_frame(today).T])
        write_csv(record.rename_axis("period").reset_index(allow_duplicates=True), out)
        say(f"wrote {out}")
    rows = [
        {"decision": str(name), "value": x}
        for name, x in zip(decisions.index, amounts(decisions), strict=True)
    ]
    when = f"Period {today}" + (f", {seen.index[-1]:%Y-%m-%d}" if dated else "")
    text = f"{when}\n{aligned(rows)}" if rows else f"{when} has no decisions"
    print_result(text, {"period": today, "decisions": decisions.to_dict()}, as_json)


def _read(path: Path, reading: HistoryFlags) -> pd.DataFrame:
    from ...formats.period_files import read_periods
    from ...tables.table import checked_dialect

    style = HistoryFlags(
        timezone=reading.timezone,
        fill=reading.fill,
        fill_limit=reading.fill_limit,
        missing_values=reading.missing_values,
        decimal=reading.decimal,
        date_order=reading.date_order,
        encoding=reading.encoding,
    )
    dialect = checked_dialect(reading.decimal, reading.date_order, None)
    return read_periods(path, dialect, reading.encoding, lambda: style.read([path]))


def _by_period(done: pd.DataFrame, seen: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Index the past by period. Rows that name neither period nor date end with yesterday's."""
    import pandas as pd

    if done.index.dtype.kind == "M":
        periods = seen.index.get_indexer(done.index)
        if isinstance(seen.index, pd.DatetimeIndex) and seen.index.is_month_start.all():
            # One row does not show that it is a month's, so its day is left as it was written.
            months = [pd.DatetimeIndex(x.index).strftime("%Y-%m") for x in (seen, done)]
            periods = months[0].get_indexer(months[1]) if months[0].is_unique else periods
        if (periods < 0).any():
            raise st.InputError(
                f"{path} has a row of {done.index[periods < 0][0]:%Y-%m-%d}, which is no date of "
                "--observed; date both files alike, or give a column period"
            )
        return done.set_axis(periods)
    return (
        done if done.index.name else done.set_axis(range(len(seen) - 1 - len(done), len(seen) - 1))
    )
