"""The options of `build_tree`, with the schedule that shares a tolerance over the periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.checks import as_list, choice, counted, exactly_one, number, shown, whole_number
from ..core.errors import InputError

SCHEDULES = ("calibrated", "halving", "constant")

_TILT = 0.6


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each period's share of the tolerance, as a logarithm: halving soon underflows.

    `promise` is the multiple of the tolerance that the tree's distance stays within.
    """

    log_shares: Floats
    promise: float
    calibrated: bool = False

    def by_stage(self, starts: Ints) -> Floats:
        """Return the logarithm of the shares summed over each stage."""
        return np.asarray(np.logaddexp.reduceat(self.log_shares, starts))


def checked_schedule(schedule: str | Sequence[float], periods: int, method: str) -> Schedule:
    """Return the schedule of this name, or with these shares for the periods after the root."""
    steps = np.arange(1, periods + 1, dtype=np.float64)
    if isinstance(schedule, str):
        choice("schedule", schedule, SCHEDULES)
        if schedule == "calibrated":
            # Backward spends on whole histories, which grow. Forward spends on one period, and
            # there an early branch costs the most nodes.
            shares = 1 + _TILT * (0.5 - steps / periods) if method == "forward" else steps
            return Schedule(np.log(shares / periods), 1.0, calibrated=True)
        if schedule == "halving":
            return Schedule((steps - periods - 1) * np.log(2), 1.0)
        return Schedule(np.zeros(periods), np.inf)
    if not isinstance(schedule, Sequence | np.ndarray):
        raise InputError(f"schedule is {shown(schedule)}, but must be a name or a list of numbers")
    if len(schedule) != periods - 1:
        raise InputError(
            f"schedule has {len(schedule)} entries, but a fan of {counted(periods, 'period')} "
            f"needs {periods - 1}, one for each period after the root"
        )
    given = [number(f"entry {k} of schedule", share, 0) for k, share in enumerate(schedule)]
    with np.errstate(divide="ignore"):
        return Schedule(np.log([0.0, *given]), sum(given))


METHODS = ("backward", "forward", "split")


@dataclass(frozen=True, eq=False)
class Request:
    """The tree that was asked for. `branching` has an entry for each period of `branch_at`."""

    method: str
    tolerance: float | None
    nodes: int | None
    branching: list[int] | None
    schedule: Schedule
    branch_at: list[int]
    use_means: bool


def checked_request(
    periods: int,
    tolerance: float | None,
    nodes: int | None,
    branching: Sequence[int] | None,
    method: str,
    schedule: str | Sequence[float],
    branch_at: Iterable[int] | None,
    values: str,
) -> Request:
    """Return the request for a fan of so many periods, or refuse it."""
    exactly_one(tolerance=tolerance, nodes=nodes, branching=branching)
    choice("method", method, METHODS)
    shares = checked_schedule(schedule, periods, method)
    if branching is not None and method != "forward":
        raise InputError(
            f"branching= needs method='forward': the method {method!r} decides for itself where "
            "to branch, so give it a tolerance or a number of nodes"
        )
    if not shares.calibrated and (method == "split" or branching is not None):
        raise InputError(
            f"schedule= has no meaning with {'branching=' if branching else 'the method split'}, "
            "which shares out no tolerance over the periods; leave it out"
        )
    forks = list(range(1, periods)) if branch_at is None else _checked_forks(branch_at, periods)
    return Request(
        method=method,
        tolerance=None if tolerance is None else number("tolerance", tolerance, 0, 1),
        nodes=None if nodes is None else whole_number("nodes", nodes, 1),
        branching=None if branching is None else _checked_branching(branching, forks, periods),
        schedule=shares,
        branch_at=forks,
        use_means=choice("values", values, ["scenario", "mean"]) == "mean",
    )


def _checked_forks(branch_at: Iterable[int], periods: int) -> list[int]:
    given = as_list("branch_at", branch_at, "[24, 48]")
    # The root has no siblings, but range(0, 168, 24) is a natural way to say "each day".
    return sorted({whole_number("a period in branch_at", t, 0, periods - 1) for t in given} - {0})


def _checked_branching(branching: Sequence[int], forks: list[int], periods: int) -> list[int]:
    given = as_list("branching", branching, "[3, 2, 2]")
    counts = [whole_number(f"entry {k} of branching", n, 1) for k, n in enumerate(given)]
    if len(counts) == len(forks):
        return counts
    has = f"branching has {len(counts)} {'entry' if len(counts) == 1 else 'entries'}"
    if len(forks) == periods - 1:
        raise InputError(
            f"{has}, but a fan of {counted(periods, 'period')} needs {periods - 1}, one for each "
            "period after the root; with branch_at= it needs one for each period listed there"
        )
    if len(counts) != periods - 1:
        raise InputError(f"{has}, but needs {len(forks)}, one for each period of branch_at after 0")
    for period in sorted(set(range(1, periods)) - set(forks)):
        if counts[period - 1] > 1:
            raise InputError(
                f"branching allows {counts[period - 1]} children in period {period}, which "
                f"branch_at does not list; give {len(forks)} entries, one for each that it lists"
            )
    return [counts[period - 1] for period in forks]
