"""The lattice that `train` works on: the one given, or one with memory, made of a path model."""

from ..core.checks import whole_number
from ..core.errors import InputError
from ..paths.linear_memory import YEARS, fit_recursion
from ..paths.path_model import MOST_PERIODS, PathModel, SeasonalPathModel
from ..problem import Problem
from ..scenarios.calendar import Calendar, common_calendar, first_season, known_calendar
from ..scenarios.lattice import Lattice, checked_lattice
from ..scenarios.memory_lattice import MemoryLattice

OUTCOMES = 50
"""Of each period, by default. Most of them share the duals of a few, so more cost little."""


def lattice_for(
    problem: Problem, given: object, periods: int | None, outcomes: int | None
) -> Lattice:
    """Return the lattice for the arguments of `train`."""
    if isinstance(given, SeasonalPathModel):
        return _with_memory(problem, given, periods, outcomes)
    if isinstance(given, PathModel):
        raise InputError(
            "SDDP with memory needs a model of months, weeks or days, but this one is hourly; "
            "train on a lattice, such as build_lattice(model.simulate(5000, 24), states=30)"
        )
    lattice = checked_lattice(given)
    if outcomes is not None:
        raise InputError("outcomes is for a path model, but a lattice has its own; leave it out")
    return lattice if periods is None else lattice.unrolled(periods)


def _with_memory(
    problem: Problem, model: SeasonalPathModel, periods: int | None, outcomes: int | None
) -> MemoryLattice:
    """A seasonal model can begin in any season, so period 0 is the problem's, if that is known."""
    if periods is not None:
        periods = whole_number("periods", periods, 1, MOST_PERIODS)
    outcomes = OUTCOMES if outcomes is None else whole_number("outcomes", outcomes, 1, YEARS)
    own = known_calendar(problem)
    unplaced = Calendar(model.step, None, model.fitted_years)
    known = common_calendar({"the problem": own, "the path model": unplaced}) or unplaced
    first = first_season(model.start, model.step) if known.first is None else known.first
    return MemoryLattice(
        fit_recursion(model, first, outcomes),
        periods,
        components=model.components,
        calendar=Calendar(model.step, first, model.fitted_years),
    )
