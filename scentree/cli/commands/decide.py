"""The command ``decide``: what to do today."""

from __future__ import annotations

import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...core.checks import counted
from ...report.figures import amounts
from ..flags import common
from ..flags.fans import marks
from ..flags.files import Writes
from ..flags.histories import HistoryFlags, Years
from ..flags.policies import ReservoirFlags, RollingFlags, was_given
from ..output import aligned, in_flags, print_result, say

if TYPE_CHECKING:
    import pandas as pd

    from ...policies.policy import Planner
    from ...scenarios.recent import Placed


def decide(
    context: Context,
    observed: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="A column for each component, and a row for each period from 0 to today. "
            "Without a last period, some recent dated rows will do.",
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
    ensemble: Annotated[
        Path | None, Option(metavar="FAN", help="Plan on these paths, moved to today's values.")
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
    from ...scenarios.dates import first_month
    from ...tables.writing import write_csv

    has_periods = was_given(context, "periods")
    if more and not history:
        raise st.InputError(f"it is not known what {more[0]} holds; put --history before it")
    if policy and (history or ensemble or years or rolling != RollingFlags()):
        raise st.InputError(
            "a --policy is finished; leave out --history and the flags of its trees"
        )
    if ensemble and (history or years or rolling.start):
        raise st.InputError("an --ensemble takes the place of --history, --years and --start")
    if has_periods and rolling.ahead is not None:
        raise st.InputError("give --periods for a horizon that ends, or --ahead for one that moves")
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        if policy:
            plan: Planner = st.read_policy(policy, problem)
            seen = _read(observed, reading, plan.calendar)
        elif ensemble:
            fan = st.read_fan(ensemble, decimal=reading.decimal, encoding=reading.encoding)
            rolling = rolling if has_periods else replace(rolling, periods=fan.periods)
            plan = rolling.policy(problem, fan, **solving.options())
            seen = _read(observed, reading, plan.calendar)
        else:
            table = reading.read([*history, *(more or ())]) if history else None
            calendar = known_calendar(problem) if table is None else _calendar_of(table)
            seen = _read(observed, reading, calendar)
            month = None
            if rolling.ahead is None:
                month = first_month(seen.index, calendar.step if calendar else None)
            model = rolling.fitted(problem, table, common.whole_numbers("--years", years), month)
            plan = rolling.policy(problem, model, **solving.options())
            if table is None:
                say("note: without --history or --policy, the future is that of a made-up model")
        with naming(str(observed)):
            place = _placed(plan, seen, None)
        done = None
        if past:
            # A record may have empty cells. The policy names any of them that the rule reads.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r".* has [\d,]+ missing value")
                done = _read(past, reading, plan.calendar)
            with naming(str(past)):
                place = _placed(plan, seen, done)
        seen = place.observed
        if plan.periods and not (policy or has_periods):
            _tell_of_the_end(plan.periods, seen, plan.calendar)
        by_period = None if done is None else done.set_axis(place.past).sort_index()
        numbered = seen.set_axis(range(place.today + 1 - len(seen), place.today + 1))
        decisions = plan.decide(numbered, by_period)
    if out:
        earlier = None if by_period is None else spelled_like(by_period, list(decisions.index))
        record = pd.concat([earlier, decisions.to_frame(place.today).T]).rename_axis("period")
        if plan.periods is None:
            record = record.set_axis(_lasting_labels(record.index, place, done, plan.calendar))
        write_csv(record.reset_index(allow_duplicates=True), out)
        say(f"wrote {out}")
    rows = [
        {"decision": str(name), "value": x}
        for name, x in zip(decisions.index, amounts(decisions), strict=True)
    ]
    when = _today(place, plan)
    text = f"{when}\n{aligned(rows)}" if rows else f"{when} has no decisions"
    print_result(text, {"period": place.today, "decisions": decisions.to_dict()}, as_json)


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


def _placed(plan: Planner, seen: pd.DataFrame, done: pd.DataFrame | None) -> Placed:
    """Return the rows' periods. Rows of the past without period or date end with yesterday's."""
    from ...scenarios.dates import in_period_order, periods_of_past
    from ...scenarios.recent import Placed, placed

    count = 0 if done is None else len(done)
    labels = None if done is None or done.index.name is None else done.index
    if plan.periods is None:
        return placed(seen, count if labels is None else labels, plan.calendar)
    seen = in_period_order(seen, plan.calendar, len(seen))
    today = len(seen) - 1
    if labels is None:
        return Placed(seen, today, list(range(today - count, today)))
    return Placed(seen, today, periods_of_past(labels, seen, plan.calendar, today - 1))


def _lasting_labels(
    periods: pd.Index[int], place: Placed, done: pd.DataFrame | None, calendar: st.Calendar | None
) -> pd.Index[Any]:
    """Label a record as the observations are: its periods' numbers shift from year to year."""
    import pandas as pd

    seen = place.observed.index
    if seen.name not in ("time", "season") or calendar is None or calendar.step is None:
        return periods
    first = place.today + 1 - len(seen)
    labels = {}
    # A year's last week may be the 53rd or be longer, which only its own label tells.
    if done is not None and done.index.name == seen.name and calendar.step == "week":
        labels = dict(zip(place.past, done.index, strict=True))
    labels |= dict(enumerate(seen, start=first))
    if seen.name == "season":
        name = calendar.step
        texts = [labels.get(t, calendar.label(t)) for t in periods]
    else:
        times = [labels.get(t, _later(seen[0], t - first, calendar.step)) for t in periods]
        name = "time" if calendar.step == "hour" else "date"
        texts = [x.isoformat(" ") if name == "time" else f"{x:%Y-%m-%d}" for x in times]
    index: pd.Index[Any] = pd.Index(texts, name=name)
    return index


def _later(time: pd.Timestamp, periods: int, step: str) -> pd.Timestamp:
    import pandas as pd

    from ...scenarios.calendar import MONTHS_IN

    if step in MONTHS_IN:
        return time + pd.DateOffset(months=periods * MONTHS_IN[step])
    if step == "hour":
        return time + pd.Timedelta(hours=periods)
    return time + pd.DateOffset(days=7 * periods if step == "week" else periods)


def _date(time: pd.Timestamp, calendar: st.Calendar | None) -> str:
    clock = " %H:%M" if calendar and calendar.step == "hour" else ""
    return f"{time:%Y-%m-%d{clock}}"


def _tell_of_the_end(periods: int, seen: pd.DataFrame, calendar: st.Calendar | None) -> None:
    """A plan uses up what is left at its horizon's end, so an end that nobody chose is told."""
    left = periods - len(seen)
    if left < 0:
        return  # The policy refuses that.
    end = f"period {periods - 1}"
    if seen.index.name == "time" and calendar and calendar.step:
        end = (
            f"the {calendar.step} of {_date(_later(seen.index[-1], left, calendar.step), calendar)}"
        )
    elif calendar and calendar.season(periods - 1) is not None:
        end += f" ({calendar.label(periods - 1)})"
    say(
        f"note: the horizon has {counted(periods, 'period')}, and ends with {end}; choose another "
        "end with --periods, or none with --ahead"
    )


def _today(place: Placed, plan: Planner) -> str:
    """Return today's period, with its date or its season where that is known."""
    seen = place.observed.index
    calendar = plan.calendar
    when = None
    if seen.name == "time":
        when = _date(seen[-1], calendar)
    elif seen.name == "season":
        when = str(seen[-1])
    elif calendar and calendar.season(place.today) is not None:
        when = calendar.label(place.today)
    if when and plan.periods is None and seen.name in ("time", "season"):
        return when.capitalize()  # The period's number is only ours.
    return f"Period {place.today}" + (f", {when}" if when else "")
