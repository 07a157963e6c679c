"""Finding out by trial builds what depends on the data, where there are no formulas to show it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.progress import progress
from .builds import Builds
from .placing import Part, changed_parts
from .statement import Key, Statement


def periods_of_data(builds: Builds, own: Statement) -> dict[Part, int]:
    """Return the last period whose data each part of the model was seen to depend on.

    If a part changes when the data are replaced from some period on, it is not known before that.
    """
    values = builds.own_values()
    known_from: dict[Part, int] = {}
    with progress("finding the periods of the data", builds.periods) as task:
        for period in reversed(range(1, builds.periods)):
            for other in _far_values(values):
                trial = builds.trial(np.vstack([values[:period], other[period:]]))
                for part in changed_parts(own, trial) if trial else ():
                    known_from.setdefault(part, period)
            task.advance()
    return known_from


def changes_by_component(
    builds: Builds, own: Statement, paths: Sequence[Floats] = ()
) -> dict[str, set[Key] | None]:
    """Return the pieces that change with each component; None if `build` refused every trial.

    The values of `paths` are tried too.
    """
    values = builds.own_values()
    changes: dict[str, set[Key] | None] = {}
    for position, name in enumerate(builds.components):
        found: set[Key] | None = None
        for other in [*_far_values(values), *paths]:
            changed = values.copy()
            changed[:, position] = other[:, position]
            if trial := builds.trial(changed):
                found = (found or set()) | {part.key for part in changed_parts(own, trial)}
        changes[name] = found
    return changes


def _far_values(values: Floats) -> Iterator[Floats]:
    """Yield values far above the data and far below, and some that stay in any likely domain."""
    above = 2 * np.abs(values) + np.abs(values).max(axis=0, initial=0) + 1
    yield above
    yield -above
    yield values / 3
