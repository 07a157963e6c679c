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
from ..flags.fans import marks
from ..flags.files import Writes
from ..flags.histories import HistoryFlags, Years
from ..flags.policies import ReservoirFlags, RollingFlags
from ..output import aligned, in_flags, print_result, say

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

    from ...formats.file_formats import naming
    from ...policies.policy import spelled_like
    from ...scenarios.calendar import known_calendar
    from ...scenarios.dates import first_month, in_period_order
    from ...tables.writing import write_csv

    if more and not history:
        raise st.InputError(f"it is not known what {more[0]} holds; put --history before it")
    if policy and (history or years or rolling != RollingFlags()):
        raise st.InputError(
            "a --policy is finished; leave out --history and the flags of its trees"
        )
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        if policy:
            plan: st.Policy = st.read_policy(policy, problem)
            seen = _read(observed, reading, plan.calendar)
        else:
            table = reading.read([*history, *(more or ())]) if history else None
            calendar = known_calendar(problem) if table is None else _calendar_of(table)
            seen = _read(observed, reading, calendar)
            month = first_month(seen.index, calendar.step if calendar else None)
            model = rolling.fitted(problem, table, common.whole_numbers("--years", years), month)
            plan = rolling.policy(problem, model, **solving.options())
            if table is None:
                say("note: without --history or --policy, the future is that of a made-up model")
        today = len(seen) - 1
        with naming(str(observed)):
            seen = in_period_order(seen, plan.calendar, len(seen))
        done = None
        if past:
            done = _read(past, reading, plan.calendar)
            with naming(str(past)):
                done = _by_period(done, seen, plan.calendar)
        decisions = plan.decide(seen, done)
    if out:
        earlier = None if done is None else spelled_like(done, list(decisions.index))
        record = pd.concat([earlier, decisions.to_frame(today).T])
        write_csv(record.rename_axis("period").reset_index(allow_duplicates=True), out)
        say(f"wrote {out}")
    rows = [
        {"decision": str(name), "value": x}
        for name, x in zip(decisions.index, amounts(decisions), strict=True)
    ]
    when = _today(seen, plan.calendar)
    text = f"{when}\n{aligned(rows)}" if rows else f"{when} has no decisions"
    print_result(text, {"period": today, "decisions": decisions.to_dict()}, as_json)


def _calendar_of(history: pd.DataFrame) -> st.Calendar:
    import pandas as pd

    from ...paths.local_time import calendar_of

    steps = calendar_of(pd.DatetimeIndex(history.index))
    return st.Calendar(steps.unit if steps else "hour")


def _read(path: Path, reading: HistoryFlags, calendar: st.Calendar | None) -> pd.DataFrame:
    """Of the history's flags, those that say how a file is written hold for this one too."""
    from ...formats.period_files import read_periods
    from ...tables.table import checked_dialect

    def read_history(*, time_column: str | None, date_order: str | None) -> pd.DataFrame:
        return st.read_history(
            path,
            timezone=reading.timezone,
            fill=reading.fill,
            fill_limit=reading.fill_limit,
            time_column=time_column,
            missing_values=marks(reading.missing_values),
            decimal=reading.decimal,
            date_order=date_order,
            encoding=reading.encoding,
            quiet=True,
        )

    dialect = checked_dialect(reading.decimal, reading.date_order, None)
    step = calendar.step if calendar else None
    table = read_periods(path, dialect, reading.encoding, read_history, step)
    for line in table.attrs.get("understood", ()):
        say(f"note: {in_flags(line)}")
    return table


def _by_period(
    done: pd.DataFrame, seen: pd.DataFrame, calendar: st.Calendar | None
) -> pd.DataFrame:
    """Index the past by period. Rows that name neither period nor date end with yesterday's."""
    from ...scenarios.dates import periods_of_past

    today = len(seen) - 1
    if done.index.name is None:
        return done.set_axis(range(today - len(done), today))
    return done.set_axis(periods_of_past(done.index, seen, calendar, today - 1)).sort_index()


def _today(seen: pd.DataFrame, calendar: st.Calendar | None) -> str:
    """Return today's period, with its date or its season where that is known."""
    today = len(seen) - 1
    if seen.index.name == "time":
        clock = " %H:%M" if calendar and calendar.step == "hour" else ""
        return f"Period {today}, {seen.index[-1]:%Y-%m-%d{clock}}"
    if calendar and calendar.season(today) is not None:
        return f"Period {today}, {calendar.label(today)}"
    return f"Period {today}"
