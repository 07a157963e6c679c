"""Statistical models of paths, hourly or seasonal: simulation from them, and their files."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib.resources import files
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Floats
from ..core.checks import as_list, choice, counted, listed, shown, suggestion, whole_number
from ..core.errors import InputError
from ..scenarios.calendar import SEASONS, Calendar, checked_start, first_season, is_a_week
from ..scenarios.fan import SIMULATED, Fan
from .autoregression import Autoregression, nearby, yearly_persistence

FORMAT_VERSION = 2
"""Version 2 adds the step, the fitted years and the seasonal model."""

VERSION_FROM_A_WEEK = 3
"""A weekly model has this version if it starts in a week that it names."""

MOST_VALUES = 50_000_000
"""Paths × periods × components in one simulation: 400 MB, held twice while the fan is made."""

MOST_PERIODS = 100 * 8760
"""Days are simulated one after another, so a single path can be too long as well."""

LEVEL_MEMORY = 0.8
"""The share of the slow level that lasts from one day to the next."""

MEMORY_ROWS = 6
"""What a day leaves to the next: its four quarters' means, its last hour and the slow level."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PathModel:
    """A model of n components. Get one from `fit_paths`, `default` or `from_dict`.

    A daily, weekly or monthly history gives a subclass, which holds a periodic autoregression in
    place of the tables below. In an hourly model, a value is ``profile + spread * z`` at its hour
    of the week. With m the daily means of z, s the memory that the day before left, and e and u
    independent standard normal rows::

        m     = s @ mean_weights + e @ mean_noise
        z - m = [m, s] @ shape_weights + u @ shape_noise

    s holds the means of z over the four quarters of that day, z in its last hour, and a slow
    level, which moves a fifth of the way to each day's m. Rows such as s and z run through
    the components fastest.

    Attributes:
        components: their names.
        credit: the source and licence of the history behind the coefficients.
        fitted_years: the years whose values it was fitted on; empty if they are unknown.
        profile, spread: mean and standard deviation by hour from Monday 00:00; (168, n).
        mean_weights, mean_noise: the daily mean's time series; (6n, n) and (n, n).
        shape_weights, shape_noise: a regression for each hour; (7n, 24n) and (24n, 24n).
        start_noise: turns a standard normal row into the first day's s; (6n, 6n).

    >>> PathModel.default()
    PathModel(hourly, components: load, price; credit: Bundesnetzagentur | SMARD.de, CC BY 4.0)
    """

    components: tuple[str, ...]
    credit: str = ""
    fitted_years: tuple[int, ...] = ()
    profile: Floats
    spread: Floats
    mean_weights: Floats
    mean_noise: Floats
    shape_weights: Floats
    shape_noise: Floats
    start_noise: Floats

    _DRAWN_TOGETHER: ClassVar[int] = 24

    def __post_init__(self) -> None:
        vars(self).update(_checked_labels(self.components, self.credit, self.fitted_years))
        for name, shape in _shapes(len(self.components)).items():
            object.__setattr__(self, name, _checked_table(name, getattr(self, name), shape))
        growth = persistence(self.mean_weights, self.shape_weights)
        if growth >= 1:
            raise InputError(
                f"the model's mean_weights and shape_weights multiply a deviation by {growth:.4g} "
                "a day, so its paths would never settle; make them smaller, or fit it again"
            )

    @property
    def step(self) -> str:
        """The length of a period: ``"hour"``, ``"day"``, ``"week"`` or ``"month"``."""
        return "hour"

    @property
    def start(self) -> str | None:
        """Where paths start, such as ``"january"`` or ``"week 23"``; None for an hourly model."""
        return None

    @property
    def calendar(self) -> Calendar:
        """The step, the start and the fitted years, which simulated paths take along."""
        return Calendar(self.step, self.start or "monday", self.fitted_years)

    @classmethod
    def default(cls) -> PathModel:
        """Return the model of German ``load`` (MW) and ``price`` (EUR/MWh), summers 2015-2020.

        >>> PathModel.default().components
        ('load', 'price')
        """
        text = files(__package__).joinpath("german_summers.json").read_text(encoding="utf-8")
        return cls.from_dict(json.loads(text))

    def simulate(self, count: int, periods: int = 168, seed: int = 0, *, after: Any = None) -> Fan:
        """Return `count` independent, equally likely paths of `periods` steps.

        They start on Monday 00:00 or with the month `start`, and are named ``simulated_0``,
        ``simulated_1``, ... The same `count` and `seed` give the same paths; more periods extend
        them. The limits are 876,000 periods and 50 million values, hours counted in whole days.

        Args:
            after: the values observed in periods 0 to t, as a (t + 1, n) array or a DataFrame with
                a column for each component. Every path begins with them, and goes on from there.
                Without them, paths are random from their first period. A table's dates or period
                numbers give the order of its rows, and must fit the `calendar`.

        >>> model = PathModel.default()
        >>> model.simulate(50, periods=48, seed=1)
        Fan(50 simulated scenarios, 48 periods, components: load, price)
        >>> model.simulate(2, periods=48, after=[[41_000, 25.0]]).values[:, 0].tolist()
        [[41000.0, 25.0], [41000.0, 25.0]]
        """
        count = whole_number("count", count, 1)
        periods = whole_number("periods", periods, 1, MOST_PERIODS)
        width = len(self.components)
        size = count * (periods + -periods % self._DRAWN_TOGETHER) * width
        if size > MOST_VALUES:
            raise InputError(
                f"{counted(count, 'path')} of {counted(periods, 'period')} and "
                f"{counted(width, 'component')} take {size:,} values"
                + (" (in whole days)" if self.step == "hour" else "")
                + f", but the limit is {MOST_VALUES:,}; lower count or periods, or simulate in "
                "batches with a seed for each"
            )
        generator = np.random.default_rng(whole_number("seed", seed, 0))
        observed = _checked_observations(after, self.components, periods)
        if hasattr(after, "iloc"):
            from ..scenarios.dates import in_period_order

            in_order = in_period_order(after, self.calendar, periods)
            observed = _checked_observations(in_order, self.components, periods)
        names = (f"{SIMULATED}_{index}" for index in range(count))
        values = self._paths(count, periods, observed, generator)
        return Fan(
            values,
            components=self.components,
            names=names,
            fitted_years=self.fitted_years,
            calendar=self.calendar,
        )

    def _paths(
        self, count: int, periods: int, observed: Floats, generator: np.random.Generator
    ) -> Floats:
        def draw(noise: Floats) -> Floats:
            return generator.standard_normal((count, len(noise))) @ noise

        hours = np.arange(len(observed)) % 168
        spread = self.spread[hours]
        scores = (observed - self.profile[hours]) / np.where(spread > 0, spread, np.inf)
        values = np.empty((count, periods, len(self.components)))
        memory = draw(self.start_noise)
        for first in range(0, periods, 24):
            mean = memory @ self.mean_weights + draw(self.mean_noise)
            day = _expected_day(mean, memory, self.shape_weights)
            day += draw(self.shape_noise).reshape(day.shape)
            if first < len(observed):
                day, memory = self._given(day, memory, scores[first : first + 24], first == 0)
            memory = _next_memory(day, memory)
            hours = np.arange(first, min(first + 24, periods)) % 168
            values[:, first : first + 24] = (
                self.profile[hours] + self.spread[hours] * day[:, : len(hours)]
            )
        values[:, : len(observed)] = observed
        return values

    def _given(
        self, day: Floats, memory: Floats, seen: Floats, is_first: bool
    ) -> tuple[Floats, Floats]:
        """Turn draws of a day and of the memory before it into draws given its first hours.

        All is normal, so it is enough to move each draw by the regression on its miss. Only the
        first day's memory is in doubt: later ones follow from what was seen.
        """
        start = self.start_noise if is_first else self.start_noise[:0]
        before = np.vstack([start, np.zeros((len(self.mean_noise), start.shape[1]))])
        mean = np.vstack([start @ self.mean_weights, self.mean_noise])
        effects = _expected_day(mean, before, self.shape_weights).reshape(len(mean), -1)
        effects = np.vstack([effects, self.shape_noise])
        miss = (seen - day[:, : len(seen)]).reshape(len(day), -1)
        noise = miss @ np.linalg.pinv(effects[:, : seen.size], 1e-6)
        day = day + (noise @ effects).reshape(day.shape)
        day[:, : len(seen)] = seen
        return day, memory + noise[:, : len(start)] @ start

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain data for JSON, with the earliest ``version`` that holds it.

        >>> PathModel.default().to_dict()["version"]
        1
        """
        data = {"version": 1, "components": list(self.components), "credit": self.credit}
        if self.fitted_years or self.step != "hour":
            years = list(self.fitted_years)
            data |= {"version": FORMAT_VERSION, "step": self.step, "fitted_years": years}
        if is_a_week(self.start):
            data["version"] = VERSION_FROM_A_WEEK
        return data | self._coefficients()

    def _coefficients(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in _shapes(1)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> PathModel:
        """Return the model, hourly or seasonal, that `to_dict` described.

        >>> model = PathModel.default()
        >>> PathModel.from_dict(model.to_dict()) == model
        True
        """
        mend = "give what PathModel.to_dict() returns"
        if not isinstance(data, Mapping):
            raise InputError(f"a model is read from a dict, not a {type(data).__name__}; {mend}")
        latest = VERSION_FROM_A_WEEK if data.get("step") == "week" else FORMAT_VERSION
        if data.get("version") not in range(1, latest + 1):
            raise InputError(
                f"the model's version is {shown(data.get('version'))}, but this scentree reads "
                f"version 1 or {FORMAT_VERSION}, and of weeks {VERSION_FROM_A_WEEK}; {mend}, or "
                "upgrade scentree for a later version"
            )
        keys = ["components", "credit"]
        step = "hour"
        if data["version"] > 1:
            keys += ["step", "fitted_years"]
            step = choice("the model's step", data.get("step"), ["hour", *SEASONS])
        seasonal = ["start", *(field.name for field in fields(Autoregression))]
        keys += _shapes(1) if step == "hour" else seasonal
        for key in data:
            if key != "version" and key not in keys:
                hint = suggestion(str(key), keys) or f"; {mend}"
                raise InputError(f"the model has the unknown key {shown(key)}{hint}")
        if absent := [key for key in keys if key not in data]:
            raise InputError(f"the model lacks {listed(absent)}; {mend}")
        given = {key: data[key] for key in keys if key != "step"}
        if step != "hour":
            return SeasonalPathModel(step=step, **given)
        return (PathModel if issubclass(cls, SeasonalPathModel) else cls)(**given)

    def _identity(self) -> dict[str, Any]:
        """Return what a saved sweep's rows depend on: the years change no path."""
        return {name: value for name, value in vars(self).items() if name != "fitted_years"}

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, PathModel) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.components, self.credit))

    def __repr__(self) -> str:
        credit = f"; credit: {self.credit.splitlines()[0]}" if self.credit else ""
        kind = "daily" if self.step == "day" else f"{self.step}ly"
        kind += f" from {self.start.title()}" if self.start else ""
        return f"PathModel({kind}, components: {', '.join(self.components)}{credit})"


class SeasonalPathModel(PathModel):
    """A model of days, weeks or months. Its `process` holds the coefficients."""

    _DRAWN_TOGETHER = 1

    def __init__(
        self,
        *,
        components: tuple[str, ...],
        credit: str,
        fitted_years: tuple[int, ...],
        step: str,
        start: str,
        **coefficients: Any,
    ) -> None:
        vars(self).update(_checked_labels(components, credit, fitted_years))
        self._step = step
        self._start = checked_start("start", start)
        first_season(self._start, step)  # Only weeks can start in a week.
        self.process = _checked_process(coefficients, SEASONS[step], len(self.components))

    @property
    def step(self) -> str:
        return self._step

    @property
    def start(self) -> str:
        return self._start

    def simulate(
        self, count: int, periods: int | None = None, seed: int = 0, *, after: Any = None
    ) -> Fan:
        """Return paths as `PathModel.simulate` does; by default they last a year."""
        periods = SEASONS[self.step] if periods is None else periods
        return super().simulate(count, periods, seed, after=after)

    def _paths(
        self, count: int, periods: int, observed: Floats, generator: np.random.Generator
    ) -> Floats:
        first = first_season(self.start, self.step)
        return self.process.paths(count, periods, first, observed, generator)

    def _coefficients(self) -> dict[str, Any]:
        tables = {field.name: getattr(self.process, field.name) for field in fields(self.process)}
        return {"start": self.start} | {key: np.array(x).tolist() for key, x in tables.items()}


def memory_of(days: Floats, levels: Floats) -> Floats:
    """Return s, of shape (rows, 6n), from z (rows, 24, n) and the slow level (rows, n)."""
    quarters = days.reshape(len(days), 4, 6, -1).mean(axis=2)
    return np.hstack([quarters.reshape(len(days), -1), days[:, -1], levels])


def persistence(mean_weights: Floats, shape_weights: Floats) -> float:
    """Return the share of the most lasting deviation that is left a day later."""
    memory = np.eye(len(mean_weights))
    day = _expected_day(mean_weights, memory, shape_weights)
    return float(np.abs(np.linalg.eigvals(_next_memory(day, memory))).max())


def _expected_day(mean: Floats, memory: Floats, shape_weights: Floats) -> Floats:
    shape = np.hstack([mean, memory]) @ shape_weights
    return mean[:, np.newaxis] + shape.reshape(len(mean), 24, -1)


def _next_memory(day: Floats, memory: Floats) -> Floats:
    level = memory[:, -day.shape[2] :]
    return memory_of(day, LEVEL_MEMORY * level + (1 - LEVEL_MEMORY) * day.mean(axis=1))


def _shapes(width: int) -> dict[str, tuple[int, int]]:
    memory = MEMORY_ROWS * width
    day = 24 * width
    return {
        "profile": (168, width),
        "spread": (168, width),
        "mean_weights": (memory, width),
        "mean_noise": (width, width),
        "shape_weights": (width + memory, day),
        "shape_noise": (day, day),
        "start_noise": (memory, memory),
    }


def _checked_labels(components: object, credit: object, years: object) -> dict[str, Any]:
    names = tuple(components) if isinstance(components, list | tuple) else ()
    if not (names and all(isinstance(x, str) for x in names) and len(set(names)) == len(names)):
        raise InputError(
            f"the model's components are {shown(components)}, but must be a list of different names"
        )
    if not isinstance(credit, str):
        raise InputError(f"credit is {shown(credit)}, but must be text")
    given = as_list("the model's fitted_years", years, "[2019, 2020]")
    years = sorted({whole_number("an entry of fitted_years", year, 1, 9999) for year in given})
    return {"components": names, "credit": credit, "fitted_years": tuple(years)}


def _checked_table(name: str, given: Any, shape: tuple[int | None, ...]) -> Floats:
    """Return a read-only array of that shape, in which None stands for any length."""
    sizes = " by ".join("some" if size is None else str(size) for size in shape)
    wanted = f"must be a table of {sizes} finite numbers; fit the model again"
    try:
        table = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the model's {name} is {shown(given)}, but {wanted}") from None
    if table.ndim != len(shape) or any(
        size not in (None, own) for size, own in zip(shape, table.shape, strict=True)
    ):
        raise InputError(f"the model's {name} has shape {table.shape}, but {wanted}")
    if not np.isfinite(table).all():
        place = np.argwhere(~np.isfinite(table))[0]
        where = ", column ".join(map(str, place[:2]))
        raise InputError(
            f"the model's {name} has {table[tuple(place)]} in row {where}, but {wanted}"
        )
    table.flags.writeable = False
    return table


def _checked_process(given: Mapping[str, Any], year: int, width: int) -> Autoregression:
    shapes: dict[str, tuple[int | None, ...]] = {
        **dict.fromkeys(("logged", "shift"), (width,)),
        **dict.fromkeys(("profile", "spread", "lowest", "highest"), (year, width)),
        "weights": (year, None, width),
        "residuals": (None, width),
    }
    tables = {name: _checked_table(name, given[name], shape) for name, shape in shapes.items()}
    rows = len(tables["residuals"])
    seasons = _checked_table("residual_seasons", given["residual_seasons"], (rows,))
    window = whole_number("the model's window", given["window"], 0, year)
    logged = tables.pop("logged") != 0
    lowest = tables["lowest"]
    drawn = nearby(year, window) @ np.isin(np.arange(year), seasons)
    rules = {
        f"residual_seasons must lie in 0 to {year - 1}, and leave no season without a residual": (
            np.isin(seasons, np.arange(year)).all() and drawn.all()
        ),
        "lowest must be at most highest, and above -shift, where a component is logged": (
            ((lowest <= tables["highest"]) & (lowest + tables["shift"] > 0))[:, logged].all()
        ),
        "weights must hold a lag and the level, and be small enough for paths to settle": (
            tables["weights"].shape[1] > 1 and yearly_persistence(tables["weights"]).max() < 1
        ),
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"the model's {rule}; fit the model again")
    return Autoregression(
        logged=logged, residual_seasons=seasons.astype(np.int64), window=window, **tables
    )


def _checked_observations(after: Any, components: tuple[str, ...], periods: int) -> Floats:
    """Return (t + 1, n) values in the order of `components`."""
    if after is None:
        return np.empty((0, len(components)))
    if hasattr(after, "columns"):
        names = [str(name) for name in after.columns]
        if sorted(names) != sorted(components):
            raise InputError(
                f"the observations have the components {listed(names)}, but the path model has "
                f"{listed(components)}; give one column for each of these, and no other"
            )
        after = after.to_numpy(na_value=np.nan)[:, [names.index(name) for name in components]]
    wanted = f"a row for each period so far, and a column for each of {listed(components)}"
    try:
        observed = np.array(after, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the observations must be numbers, with {wanted}: {error}") from None
    if observed.ndim == 1 and (len(components) == 1 or not observed.size):
        observed = observed.reshape(-1, len(components))
    if observed.shape[1:] != (len(components),):
        raise InputError(f"the observations have shape {observed.shape}, but need {wanted}")
    if len(observed) > periods:
        raise InputError(
            f"{counted(len(observed), 'period')} were observed, but periods is {periods}; it "
            "counts the observed ones too, so raise it"
        )
    if not np.isfinite(observed).all():
        period, k = np.argwhere(~np.isfinite(observed))[0]
        raise InputError(
            f"the observed {components[k]!r} is {observed[period, k]} in period {period}, but "
            "must be a finite number; fill it in"
        )
    return observed
