"""The command ``cut``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...report.figures import described
from ..flags import common
from ..flags.histories import HistoryFlags, Months, Out, Years
from ..output import facts, print_result


def cut(
    context: Context,
    history: Annotated[list[Path], Argument(help="Files of values by time.")],
    out: Out,
    months: Months = None,
    years: Years = None,
    length: Annotated[int, Option(help="Steps in a path; a year, for days or longer.")] = 168,
    start: Annotated[
        str, Option(help="The weekday or month in which paths start, or day.")
    ] = "monday",
    count: Annotated[int | None, Option(help="Take the earliest so many.")] = None,
    missing: common.Missing = "raise",
    *,
    reading: HistoryFlags,
    as_json: common.Json = False,
) -> None:
    """Cut a history into a fan of weeks or years."""
    in_months = common.whole_numbers("--months", months)
    in_years = common.whole_numbers("--years", years)
    # Left to its defaults, `cut_paths` suits them to the history's step.
    given: dict[str, Any] = {
        name: value
        for name, value in {"length": length, "start": start}.items()
        if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
    }
    fan = st.cut_paths(
        reading.read(history),
        **given,
        months=in_months,
        years=in_years,
        count=count,
        missing=missing,
    )
    st.write_fan(fan, out)
    text = f"{out}: {described(fan)}, from {fan.names[0]} to {fan.names[-1]}"
    print_result(text, {"out": str(out), **facts(fan), "names": fan.names}, as_json)
