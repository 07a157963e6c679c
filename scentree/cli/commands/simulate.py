"""The command ``simulate``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

import scentree as st

from ...report.figures import described
from ..flags import common
from ..flags.histories import HistoryFlags, Out
from ..output import facts, print_result, say
from .decide import _read


def simulate(
    context: Context,
    out: Out,
    history: Annotated[
        list[Path] | None, Argument(help="Fit the model to these files, not to German summers.")
    ] = None,
    count: Annotated[int, Option(help="Paths.")] = 100,
    periods: Annotated[int, Option(help="Steps in a path; a year, for days or longer.")] = 168,
    seed: common.Seed = 0,
    months: Annotated[
        str | None, Option(help="The months of an hourly history to fit to, such as 6-8.")
    ] = None,
    years: Annotated[str | None, Option(help="The years to fit to, such as 2015-2020.")] = None,
    start: Annotated[
        str, Option(help="The month in which paths of days, weeks or months start.")
    ] = "january",
    after: Annotated[
        Path | None,
        Option(metavar="FILE", help="A row for each period so far; paths go on from them."),
    ] = None,
    *,
    reading: HistoryFlags,
    as_json: common.Json = False,
) -> None:
    """Simulate a fan of hourly load and price, or of a history's own components."""
    if history:
        model = st.fit_paths(
            reading.read(history),
            months=common.whole_numbers("--months", months),
            years=common.whole_numbers("--years", years),
            start=start,
        )
    elif reading != HistoryFlags() or months or years or start != "january":
        raise st.InputError(
            "flags such as --column and --months choose from a history, but none was given; "
            "name its file, or leave them out for the built-in German summers"
        )
    else:
        model = st.PathModel.default()
        say(f"note: fitted to German summers of 2015-2020; {model.credit.splitlines()[0]}")
    # Left to its default, the model suits the length to its step.
    source = getattr(context.get_parameter_source("periods"), "name", "")
    length = {} if source == "DEFAULT" else {"periods": periods}
    observed = None if after is None else _read(after, reading, model.calendar)
    fan = model.simulate(count, **length, seed=seed, after=observed)
    st.write_fan(fan, out)
    print_result(f"{out}: {described(fan)}", {"out": str(out), **facts(fan), "seed": seed}, as_json)
