"""A fan in place of a path model: its members, moved to what has been observed.

With x the value observed today, in period t, and m_t that of a member, the member's value in a
later period s becomes

    m_s + β_s (x − m_t),   with   β_s = Cov(m_s, m_t) / Var(m_t)   over the members.

So each member keeps its own surprises, and all follow today's as far as such surprises last in
the fan. Each component is moved by itself.
"""

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..scenarios.fan import Fan

_FLOOR = 0.01
"""A component that was never negative stays above this share of its least value."""

_ROUNDING = 1e-9


def moved_to(fan: Fan, observed: Floats, today: int, periods: int) -> Fan:
    """Return the members from today on for so many periods, given today's values.

    Past its own end a member goes on with the next one, as one year follows another.
    """
    laps, places = np.divmod(today % fan.periods + np.arange(periods), fan.periods)
    members = (np.arange(len(fan))[:, np.newaxis] + laps) % len(fan)
    values = fan.values[members, places]
    deviations = values - np.tensordot(fan.probabilities, values, 1)
    covariances = np.tensordot(fan.probabilities, deviations * deviations[:, :1], 1)
    variances = covariances[0]
    varies = np.sqrt(variances) > _ROUNDING * np.abs(values[:, 0]).max(axis=0)
    slopes = covariances / np.where(varies, variances, np.inf)
    moved = values + slopes * (observed - values[:, :1])
    least = fan.values.min(axis=(0, 1))
    moved = np.maximum(moved, np.where(least >= 0, _FLOOR * least, -np.inf))
    moved[:, 0] = observed
    return Fan(moved, fan.probabilities, components=fan.components)


def check_that_it_repeats(fan: Fan) -> None:
    """Refuse paths that would put the seasons out of step, if one followed another."""
    step = fan.calendar.step if fan.calendar else None
    cycle, name = (24, "days") if step == "hour" else (fan.calendar and fan.calendar.cycle, "years")
    if step != "day" and cycle and fan.periods % cycle:
        raise InputError(
            f"the paths last {fan.periods:,} {step}s, but must last whole {name} to follow one "
            f"another; cut them to a multiple of {cycle}"
        )
