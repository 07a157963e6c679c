"""The plants, the market and the prices of a portfolio. Each checks itself when it is made."""

import math
from collections import Counter
from dataclasses import dataclass, fields
from itertools import dropwhile, pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..toml_files import Checker, is_number


class Limits(NamedTuple):
    """What holds a unit's output back, in MW above its minimum. No limit is the whole `span`.

    Attributes:
        up, down: the most change in an hour.
        first: the most output and reserve in its first hour on.
        last_reach, last: the most output and reserve, and the most output, in its last hour on.
    """

    span: float
    up: float
    down: float
    first: float
    last_reach: float
    last: float

    @property
    def bind_reserve(self) -> bool:
        """Whether some free capacity may be out of reach within the hour."""
        return min(self.first, self.last_reach) < self.span


@dataclass(frozen=True, kw_only=True)
class ThermalUnit:
    """A unit that is on or off.

    Attributes:
        marginal_cost: per MWh, in each of equal slices above `min_mw`; the first also prices
            the minimum.
        min_up, min_down: hours that it stays on once started, and off once stopped.
        initial_hours: +h if it has been on for h hours before the root, −h if off.
        fuel: a component that multiplies its running costs.
        cost_curve: points (MW, cost of an hour) from `min_mw` to `max_mw`, in place of
            `marginal_cost` and `no_load_cost`.
        start_cost_after: steps (hours off, cost); from so many hours on, a start costs that in
            place of `start_cost`.
        ramp_up, ramp_down: the most MW by which its output above the minimum changes in an hour,
            also from and to 0 when it starts and stops.
        startup_mw, shutdown_mw: the most output in its first and in its last hour on.
        initial_mw: its output before the root; if not given, any.
        must_run: whether it has to be on at every node.
    """

    name: str
    min_mw: float
    max_mw: float
    marginal_cost: tuple[float, ...] = ()
    initial_hours: int
    no_load_cost: float = 0.0
    start_cost: float = 0.0
    min_up: int = 1
    min_down: int = 1
    fuel: str | None = None
    cost_curve: tuple[tuple[float, float], ...] = ()
    start_cost_after: tuple[tuple[int, float], ...] = ()
    ramp_up: float | None = None
    ramp_down: float | None = None
    startup_mw: float | None = None
    shutdown_mw: float | None = None
    initial_mw: float | None = None
    must_run: bool = False

    def __post_init__(self) -> None:
        check = _PortfolioChecker(self, f"thermal unit {self.name!r}")
        check.text("name")
        check.text("fuel", optional=True)
        for key in ("min_mw", "max_mw", "no_load_cost", "start_cost"):
            check.number(key, 0)
        check.that(self.max_mw > 0, "max_mw is 0; a unit needs some capacity")
        check.at_most("min_mw", "max_mw")
        for key in ("min_up", "min_down", "initial_hours"):
            check.whole(key)
        for key in ("min_up", "min_down"):
            hours = getattr(self, key)
            check.that(hours >= 1, f"{key} is {hours}, but must be at least 1, which is no limit")
        check.that(
            self.initial_hours != 0,
            "initial_hours is 0; give +h if it has been on for h hours, or -h if off",
        )
        check.pairs("cost_curve", "[MW, cost of an hour]")
        (self._check_curve if self.cost_curve else self._check_marginal_cost)(check)
        self._check_start_costs(check)
        self._check_limits(check)

    def _check_marginal_cost(self, check: "_PortfolioChecker") -> None:
        given: object = self.marginal_cost
        costs = tuple(given) if isinstance(given, list | tuple) else (given,)
        check.that(len(costs) > 0, "it lacks marginal_cost; add that, or a cost_curve")
        check.that(
            all(map(is_number, costs)),
            f"marginal_cost is {given!r}, but must be a number or a list of numbers",
        )
        check.that(
            all(a <= b for a, b in pairwise(costs)),
            f"marginal_cost {list(costs)} falls; list the slices from the cheapest to the dearest",
        )
        object.__setattr__(self, "marginal_cost", tuple(map(float, costs)))

    def _check_curve(self, check: "_PortfolioChecker") -> None:
        check.that(
            not np.size(self.marginal_cost) and not self.no_load_cost,
            "cost_curve gives the whole cost of an hour; leave out marginal_cost and no_load_cost",
        )
        object.__setattr__(self, "marginal_cost", ())
        points = [mw for mw, _ in self.cost_curve]
        check.that(
            math.isclose(points[0], self.min_mw)
            and math.isclose(points[-1], self.max_mw)
            and all(a < b for a, b in pairwise(points)),
            f"cost_curve has its points at {points} MW, but they must rise from min_mw "
            f"({self.min_mw:g}) to max_mw ({self.max_mw:g})",
        )
        for mw, ((_, below), (_, above)) in zip(points[1:], pairwise(self.slices), strict=False):
            check.that(
                below <= above or math.isclose(below, above),
                f"cost_curve is not convex: at {mw:g} MW the cost of a MWh falls from {below:.8g} "
                f"to {above:.8g}; lower that point, or leave it out",
            )

    def _check_start_costs(self, check: "_PortfolioChecker") -> None:
        check.pairs("start_cost_after", "[hours off, cost]")
        steps = [(0, self.start_cost), *self.start_cost_after]
        for (sooner, cheaper), (hours, cost) in pairwise(steps):
            check.that(
                hours > sooner and hours == int(hours),
                f"start_cost_after has a step at {hours:g} hours; the hours must be whole numbers "
                "that rise, from 1 on",
            )
            check.that(
                cost >= cheaper,
                f"the start cost falls from {cheaper:g} to {cost:g} after {hours:g} hours off; "
                "it must rise, from start_cost through each step of start_cost_after",
            )
        object.__setattr__(self, "start_cost_after", tuple((int(h), x) for h, x in steps[1:]))

    def _check_limits(self, check: "_PortfolioChecker") -> None:
        for key in ("ramp_up", "ramp_down", "startup_mw", "shutdown_mw", "initial_mw"):
            if getattr(self, key) is not None:
                check.number(key, 0)
        for key, verb in (("startup_mw", "start"), ("shutdown_mw", "stop")):
            if (mw := getattr(self, key)) is not None:
                check.that(
                    mw >= self.min_mw,
                    f"{key} ({mw:g}) is below min_mw ({self.min_mw:g}), so it could never {verb}; "
                    "raise it",
                )
        if self.initial_mw is not None:
            low, high = (self.min_mw, self.max_mw) if self.initially_on else (0, 0)
            state = f"on, at {low:g} to {high:g} MW" if self.initially_on else "off"
            check.that(
                low <= self.initial_mw <= high,
                f"initial_mw is {self.initial_mw:g}, but initial_hours says that it is {state}; "
                "correct one of them",
            )
        check.that(
            isinstance(self.must_run, bool | np.bool_),
            f"must_run is {self.must_run!r}, but must be true or false",
        )
        object.__setattr__(self, "must_run", bool(self.must_run))
        check.that(
            not self.must_run or self.initially_on or not self.locked_hours,
            f"it must run, but min_down keeps it off for {self.locked_hours} more hours; "
            "change initial_hours, or drop must_run",
        )

    def _identity(self) -> dict[str, Any]:
        return _fields_set(self)

    @property
    def slices(self) -> list[tuple[float, float]]:
        """The width and the cost per MWh of each slice above the minimum."""
        if not self.cost_curve:
            return [(self.slice_mw, cost) for cost in self.marginal_cost]
        return [(b - a, (y - x) / (b - a)) for (a, x), (b, y) in pairwise(self.cost_curve)]

    @property
    def slice_mw(self) -> float:
        """The width of one cost slice; their mean, with a `cost_curve`."""
        count = len(self.marginal_cost) or max(len(self.cost_curve) - 1, 1)
        return (self.max_mw - self.min_mw) / count

    @property
    def cost_at_minimum(self) -> float:
        """The cost of an hour at `min_mw`, before the fuel factor."""
        if self.cost_curve:
            return self.cost_curve[0][1]
        return self.no_load_cost + self.marginal_cost[0] * self.min_mw

    @property
    def limits(self) -> Limits:
        """Its ramps and its limits in the first and the last hour, above the minimum."""
        span = self.max_mw - self.min_mw
        up, down = (span if x is None else min(x, span) for x in (self.ramp_up, self.ramp_down))
        first, last = (
            span if x is None else min(x - self.min_mw, span)
            for x in (self.startup_mw, self.shutdown_mw)
        )
        return Limits(
            span=span, up=up, down=down, first=min(first, up), last_reach=last, last=min(last, down)
        )

    @property
    def is_simple(self) -> bool:
        """Whether only its minimum times and one start cost bind one hour to the next."""
        limits = self.limits
        return min(limits) == limits.span and not self.start_cost_after and not self.must_run

    @property
    def initially_on(self) -> bool:
        """Whether it is on before the root."""
        return self.initial_hours > 0

    @property
    def locked_hours(self) -> int:
        """The periods, from the root, in which it must stay as it was."""
        least = self.min_up if self.initially_on else self.min_down
        return max(least - abs(self.initial_hours), 0)


@dataclass(frozen=True, kw_only=True)
class StoragePlant:
    """A reservoir with a turbine and perhaps a pump. Spilling is free.

    Attributes:
        efficiency: the MWh stored for each MWh pumped.
        final_mwh: the least level at every leaf.
        inflow: a component that gives the MWh flowing in.
    """

    name: str
    turbine_mw: float
    pump_mw: float
    capacity_mwh: float
    efficiency: float
    initial_mwh: float
    final_mwh: float
    inflow: str | None = None

    def __post_init__(self) -> None:
        check = _PortfolioChecker(self, f"storage plant {self.name!r}")
        check.text("name")
        check.text("inflow", optional=True)
        for key in ("turbine_mw", "pump_mw", "capacity_mwh", "initial_mwh", "final_mwh"):
            check.number(key, 0)
        check.number("efficiency")
        check.that(
            0 < self.efficiency <= 1,
            f"efficiency is {self.efficiency:g}, but must be above 0 and at most 1",
        )
        check.at_most("initial_mwh", "capacity_mwh")
        check.at_most("final_mwh", "capacity_mwh")


@dataclass(frozen=True, kw_only=True)
class RenewablePlant:
    """Wind, sun or a river: it costs nothing, and may be curtailed for free.

    Attributes:
        available: a component that gives the most MW.
        must_take: a component that gives the least MW; `available` itself forbids curtailing.
        share: multiplies both, such as the plant's MW if they are capacity factors.
    """

    name: str
    available: str
    must_take: str | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        check = _PortfolioChecker(self, f"renewable plant {self.name!r}")
        check.text("name")
        check.text("available")
        check.text("must_take", optional=True)
        check.number("share", 0)


@dataclass(frozen=True, kw_only=True)
class Market:
    """A spot market at the component ``price``, with a fee on each MWh traded."""

    max_buy: float
    max_sell: float
    fee: float = 0.0

    def __post_init__(self) -> None:
        for key in ("max_buy", "max_sell", "fee"):
            _PortfolioChecker(self, "market").number(key, 0)


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """A utility that serves `load_share` of the component ``load``, and is paid `tariff` for it.

    Attributes:
        reserve: the share of its load that running thermal units must be able to add in an hour.
        reserve_component: a component that gives more MW of reserve to be held.
        shed_cost, dump_cost, shortfall_cost: per MWh of load not served, of surplus thrown
            away, and of reserve not held.
    """

    thermal: tuple[ThermalUnit, ...] = ()
    storage: tuple[StoragePlant, ...] = ()
    market: Market | None = None
    load_share: float = 1.0
    tariff: float = 0.0
    reserve: float = 0.0
    shed_cost: float = 3000.0
    dump_cost: float = 500.0
    shortfall_cost: float = 300.0
    renewable: tuple[RenewablePlant, ...] = ()
    reserve_component: str | None = None

    def __post_init__(self) -> None:
        check = _PortfolioChecker(self, "portfolio")
        check.number("tariff")
        check.text("reserve_component", optional=True)
        for key in ("load_share", "reserve", "shed_cost", "dump_cost", "shortfall_cost"):
            check.number(key, 0)
        check.that(
            self.reserve <= 1,
            f"reserve is {self.reserve:g}, but is a share of the load: write 0.05 for 5 %",
        )
        for key in ("thermal", "storage", "renewable"):
            plants = tuple(getattr(self, key))
            object.__setattr__(self, key, plants)
            for name, times in Counter(plant.name for plant in plants).items():
                check.that(times == 1, f"two {key} plants are named {name!r}; rename one")
        check.that(
            bool(self.thermal or self.storage or self.renewable or self.market),
            "there is no plant and no market; add [[thermal]], [[storage]] or [market]",
        )

    def __repr__(self) -> str:
        market = "a market" if self.market else "no market"
        plants = f"{len(self.thermal)} thermal, {len(self.storage)} storage"
        plants += f", {len(self.renewable)} renewable" if self.renewable else ""
        return f"Portfolio({plants}, {market})"

    @property
    def is_basic(self) -> bool:
        """Whether it sets only the keys that version 1 of the portfolio file has."""
        return not _added_keys(self)[0] and not any(_added_keys(x)[0] for x in self.thermal)

    def _identity(self) -> dict[str, Any]:
        return _fields_set(self)


def _added_keys(part: Portfolio | ThermalUnit) -> tuple[list[str], list[str]]:
    """Return the keys that version 2 added: those that are set, and those that are not."""
    first = "renewable" if isinstance(part, Portfolio) else "cost_curve"
    added = list(dropwhile(lambda field: field.name != first, fields(part)))
    unset = [field.name for field in added if getattr(part, field.name) == field.default]
    return [field.name for field in added if field.name not in unset], unset


def _fields_set(part: Portfolio | ThermalUnit) -> dict[str, Any]:
    """Return what a saved sweep's rows depend on: of the added keys, only those that are set."""
    unset = _added_keys(part)[1]
    return {x.name: getattr(part, x.name) for x in fields(part) if x.name not in unset}


class _PortfolioChecker(Checker):
    def text(self, key: str, optional: bool = False) -> None:
        """Unlike a system's, a name here may hold any character: version 1 allows that."""
        value = getattr(self._owner, key)
        fits = (optional and value is None) or (isinstance(value, str) and bool(value.strip()))
        self.that(fits, f"{key} is {value!r}, but must be a name in quotes")

    def pairs(self, key: str, meaning: str) -> None:
        given = getattr(self._owner, key)
        rows = given.tolist() if isinstance(given, np.ndarray) else given
        fits = isinstance(rows, list | tuple) and all(
            isinstance(row, list | tuple) and len(row) == 2 and all(map(is_number, row))
            for row in rows
        )
        self.that(fits, f"{key} is {given!r}, but must be a list of pairs {meaning}")
        object.__setattr__(self._owner, key, tuple((float(a), float(b)) for a, b in rows))

    def whole(self, key: str) -> None:
        value = getattr(self._owner, key)
        whole = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
        self.that(whole, f"{key} is {value!r}, but must be a whole number of hours")
        object.__setattr__(self._owner, key, int(value))
