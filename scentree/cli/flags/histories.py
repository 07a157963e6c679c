"""The flags that say how a history is read, and which part of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import scentree as st

from ..output import in_flags, say
from . import common
from .fans import DateOrder, Decimal, Encoding, MissingValues, Sheet, marks

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, Option(metavar="FAN", help="The fan file to write.")]
Months = Annotated[str | None, Option(help="Months in which a path starts, such as 6-8.")]
Years = Annotated[str | None, Option(help="Years in which a path starts, such as 2015-2020.")]


@dataclass(frozen=True)
class HistoryFlags:
    """The keywords of `scentree.read_history`."""

    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADER", help="A component and the start of its header; repeatable."),
    ] = None
    names: Annotated[
        str | None, Option(help="A name for each file's series, such as north,south.")
    ] = None
    timezone: Annotated[str | None, Option(help="The local zone, such as Europe/Berlin.")] = None
    step: Annotated[str | None, Option(help="Bring finer data to this step, such as 1h.")] = None
    energy: Annotated[
        str | None,
        Option(help="Components that --step adds up: load,wind or none.  [default: those in MWh]"),
    ] = None
    fill: Annotated[str | None, Option(help="Fill gaps between values: linear or previous.")] = None
    fill_limit: Annotated[int | None, Option(help="Fill no gap of more rows than this.")] = None
    where: Annotated[
        list[str] | None, Option(metavar="HEADER=TEXT", help="Keep only the rows with this cell.")
    ] = None
    time_column: Annotated[
        str | None, Option(metavar="HEADER", help="The column of times, by name or number.")
    ] = None
    label: Annotated[
        str | None, Option(help="Whether a time is the start or the end of its step.")
    ] = None
    missing_values: MissingValues = None
    decimal: Decimal = None
    date_order: DateOrder = None
    encoding: Encoding = None
    sheet: Sheet = None
    lines: Annotated[
        str | None, Option(help="The lines of the header and the table, such as 5-120 or 3,8-.")
    ] = None

    def read(self, paths: list[Path]) -> pd.DataFrame:
        """Return the history in these files, and say what was understood."""
        energy = None if self.energy is None else [x.strip() for x in self.energy.split(",")]
        # A bare name stands for a column that keeps it.
        columns = [x if "=" in x else f"{x}={x}" for x in self.column or ()]
        history = st.read_history(
            *paths,
            columns=common.pairs("--column", columns) or None,
            names=None if self.names is None else [x.strip() for x in self.names.split(",")],
            timezone=self.timezone,
            step=self.step,
            energy=[] if energy == ["none"] else energy,
            fill=self.fill,
            fill_limit=self.fill_limit,
            where=common.pairs("--where", self.where or []) or None,
            time_column=self.time_column,
            label=self.label,
            missing_values=marks(self.missing_values),
            decimal=self.decimal,
            date_order=self.date_order,
            encoding=self.encoding,
            sheet=self.sheet,
            lines=self.lines,
            quiet=True,
        )
        for line in history.attrs["understood"]:
            say(f"note: {in_flags(line)}")
        return history
