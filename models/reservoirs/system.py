"""A power system with reservoirs, and its TOML file. Each part checks itself when it is made."""

import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

from scentree import Calendar

from ..toml_files import Checker, as_toml, from_toml, is_number, toml_text

VERSION = 2
"""Version 2 adds the step, so that a system may be planned by week."""

SEASONS = {"month": 12, "week": 52}
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)


@dataclass(frozen=True, kw_only=True)
class Region:
    """A place where supply meets demand. Without demand, it only passes power on.

    Attributes:
        demand: the energy of a period: one number, or one for each month or week from January.
    """

    name: str
    demand: tuple[float, ...] = (0.0,)

    def __post_init__(self) -> None:
        check = Checker(self, f"region {self.name!r}")
        check.text("name")
        given: object = self.demand
        demand: list[Any] = list(given) if isinstance(given, Iterable) else [given]
        check.that(
            all(is_number(x) and x >= 0 for x in demand) and not isinstance(given, str),
            f"demand is {given!r}, but must be a number of at least 0, or a list of those",
        )
        check.that(
            len(demand) in (1, *SEASONS.values()),
            f"demand has {len(demand)} numbers; give one, or twelve from January, or for weeks 52",
        )
        object.__setattr__(self, "demand", tuple(map(float, demand)))


@dataclass(frozen=True, kw_only=True)
class Reservoir:
    """A reservoir with a turbine. Water is counted in one unit throughout a cascade.

    Attributes:
        capacity, min_level, initial: the most and the least water, and that before period 0.
        max_release: the most water through the turbine in a period. More can only be spilled.
        inflow: the component that gives its own inflow; by default its name.
        downstream: the reservoir that gets its release and its spill, in the same period.
        productivity: the energy from a unit of water.
        final_value: of each unit of water that is left after the last period.
    """

    name: str
    region: str
    capacity: float
    initial: float
    max_release: float
    min_level: float = 0.0
    inflow: str | None = None
    downstream: str | None = None
    productivity: float = 1.0
    spill_cost: float = 0.0
    final_value: float = 0.0

    def __post_init__(self) -> None:
        check = Checker(self, f"reservoir {self.name!r}")
        for key in ("name", "region", "inflow", "downstream"):
            check.text(key, optional=key in ("inflow", "downstream"))
        for key in ("capacity", "initial", "max_release", "min_level", "productivity"):
            check.number(key, 0)
        check.number("spill_cost", 0)
        check.number("final_value", 0)
        check.at_most("initial", "capacity")
        check.at_most("min_level", "initial")

    @property
    def component(self) -> str:
        """The name of its inflow in the scenarios."""
        return self.inflow or self.name


@dataclass(frozen=True, kw_only=True)
class ThermalPlant:
    """A plant that gives from `min_output` to `max_output` a period, at `cost` a unit."""

    name: str
    region: str
    max_output: float
    cost: float
    min_output: float = 0.0

    def __post_init__(self) -> None:
        check = Checker(self, f"thermal plant {self.name!r}")
        check.text("name")
        check.text("region")
        check.number("max_output", 0)
        check.number("min_output", 0)
        check.number("cost")
        check.at_most("min_output", "max_output")


@dataclass(frozen=True, kw_only=True)
class ShortageTier:
    """A `share` of each region's demand that may go unserved, at `cost` a unit."""

    share: float
    cost: float

    def __post_init__(self) -> None:
        check = Checker(self, "shortage")
        check.number("share", 0)
        check.number("cost", 0)


@dataclass(frozen=True, kw_only=True)
class Line:
    """A line that carries up to `capacity` a period in one direction, at `cost` a unit."""

    source: str
    target: str
    capacity: float
    cost: float = 0.0

    def __post_init__(self) -> None:
        check = Checker(self, f"line from {self.source!r} to {self.target!r}")
        check.text("source")
        check.text("target")
        check.number("capacity", 0)
        check.number("cost", 0)
        check.that(self.source != self.target, "a line must join two different regions")


_LISTS = {
    "region": Region,
    "reservoir": Reservoir,
    "thermal": ThermalPlant,
    "shortage": ShortageTier,
    "line": Line,
}


@dataclass(frozen=True, kw_only=True)
class System:
    """Regions with their reservoirs and plants, planned month by month or week by week.

    Attributes:
        shortage: tiers whose shares add up to 1, so that no drought leaves it without a plan.
        start: the month of period 0; for weeks also such as ``"week 23"``, or that number.
        discount: what a cost is worth if it comes a period later.
        step: ``"month"`` or ``"week"``. A year has 52 weeks, and a 53rd counts as the 52nd.
    """

    region: tuple[Region, ...]
    reservoir: tuple[Reservoir, ...]
    shortage: tuple[ShortageTier, ...]
    thermal: tuple[ThermalPlant, ...] = ()
    line: tuple[Line, ...] = ()
    start: str = "january"
    discount: float = 1.0
    step: str = "month"

    def __post_init__(self) -> None:
        check = Checker(self, "system")
        for key, kind in _LISTS.items():
            parts = getattr(self, key)
            object.__setattr__(self, key, tuple(parts) if isinstance(parts, Iterable) else (parts,))
            for part in getattr(self, key):
                check.that(isinstance(part, kind), f"{key} has {part!r}, not a {kind.__name__}")
        for key in ("region", "reservoir", "shortage"):
            check.that(bool(getattr(self, key)), f"there is no {key}; add [[{key}]]")
        self._check_calendar(check)
        check.number("discount")
        check.that(
            0.5 <= self.discount <= 1,
            f"discount is {self.discount:g}, but is a factor from 0.5 to 1: write 0.99 for 1 % "
            f"a {self.step}",
        )
        shares = math.fsum(tier.share for tier in self.shortage)
        check.that(
            abs(shares - 1) < 1e-6,
            f"the shares of [[shortage]] add up to {shares:g}, but must cover all demand; make "
            "them add up to 1",
        )
        self._check_names(check)

    def _check_calendar(self, check: Checker) -> None:
        step = self.step.lower() if isinstance(self.step, str) else None
        check.that(step in SEASONS, f"step is {self.step!r}, but must be 'month' or 'week'")
        object.__setattr__(self, "step", step)
        start = str(self.start).lower()
        if step == "week":
            week = re.fullmatch(r"(?:w|week)? ?(\d+)", start)
            if week and 1 <= int(week[1]) <= SEASONS["week"]:
                start = f"week {int(week[1])}"
            else:
                check.that(
                    start in MONTHS,
                    f"start is {self.start!r}, but must be a week from 1 to 52, or a month's name",
                )
        else:
            check.that(
                start in MONTHS,
                f"start is {self.start!r}, but must be a month's name, such as 'january'",
            )
        object.__setattr__(self, "start", start)
        for region in self.region:
            check.that(
                len(region.demand) in (1, SEASONS[self.step]),
                f"region {region.name!r} has {len(region.demand)} demands, but the step is "
                f"{self.step!r}; give one, or {SEASONS[self.step]}, or change the step",
            )

    @property
    def calendar(self) -> Calendar:
        """The step, and the season of period 0."""
        return Calendar(self.step, self.start)

    def _check_names(self, check: Checker) -> None:
        for key in ("region", "reservoir", "thermal"):
            for name, times in Counter(part.name for part in getattr(self, key)).items():
                check.that(times == 1, f"two of [[{key}]] are named {name!r}; rename one")
        for ends, times in Counter((line.source, line.target) for line in self.line).items():
            check.that(times == 1, f"two lines run from {ends[0]!r} to {ends[1]!r}; join them")
        regions = [x.name for x in self.region]
        reservoirs = [x.name for x in self.reservoir]
        below = {x.name: x.downstream for x in self.reservoir if x.downstream}
        links = [(f"reservoir {x.name!r}", "region", x.region, regions) for x in self.reservoir]
        links += [(f"thermal plant {x.name!r}", "region", x.region, regions) for x in self.thermal]
        links += [("a line", "source", x.source, regions) for x in self.line]
        links += [("a line", "target", x.target, regions) for x in self.line]
        links += [(f"reservoir {x!r}", "downstream", y, reservoirs) for x, y in below.items()]
        for owner, key, name, known in links:
            check.that(
                name in known,
                f"{owner} has the {key} {name!r}, which does not exist; name one of "
                + ", ".join(map(repr, known)),
            )
        try:
            TopologicalSorter({name: [lower] for name, lower in below.items()}).prepare()
        except CycleError as error:
            circle = " to ".join(map(repr, reversed(error.args[1])))
            check.that(False, f"water flows in a circle, from {circle}; remove one downstream")

    def demand(self, region: Region, period: int) -> float:
        """Return a region's demand in a period, counted from `start`."""
        return region.demand[(self.calendar.season(period) or 0) % len(region.demand)]

    def to_toml(self) -> str:
        """Return the text of a file that `read_system` reads, when it is saved as UTF-8."""
        if self.step == "week":
            return as_toml(self, version=VERSION, lists=_LISTS)
        # Months need no more than the first version, which every release reads.
        return as_toml(self, version=1, lists=_LISTS).replace('\nstep = "month"\n', "\n", 1)

    def _identity(self) -> dict[str, Any]:
        """Return what a saved sweep's rows depend on; those of months were saved without a step."""
        return {key: x for key, x in vars(self).items() if (key, x) != ("step", "month")}

    def __repr__(self) -> str:
        counts = ", ".join(f"{key}: {len(getattr(self, key))}" for key in _LISTS)
        weeks = "weeks " if self.step == "week" else ""
        return f"System({weeks}from {self.start.title()}; {counts})"


def read_system(source: str | os.PathLike[str]) -> System:
    """Return the made-up system ``"demo"``, or the one in a TOML file.

    >>> read_system("demo")
    System(from January; region: 2, reservoir: 3, thermal: 2, shortage: 2, line: 2)
    """
    # As macOS stores accents, and as text comes from a web page.
    text = unicodedata.normalize("NFC", toml_text(source, System, ["demo"])).replace("\xa0", " ")
    return from_toml(text, source, System, version=VERSION, lists=_LISTS)
