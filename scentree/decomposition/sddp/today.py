"""The program of one period at values that were observed, and so may be off the lattice."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...modelling.by_period import PeriodNodes, PeriodPrograms
from ...modelling.compilers import Compiler
from ...modelling.formulas import UntraceableError
from ...modelling.on_tree import TreeForm, on_tree
from ...modelling.partial_trees import PartialTree
from ...modelling.program import NoProgramError, Program
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, LARGEST, refuse_bad_numbers
from .lattice_model import LatticeModel, refusal
from .layers import NO_END


class Today(NamedTuple):
    """The last period of a path.

    Attributes:
        programs: its one program, in the user's units. The state is free within its bounds.
        path, program: the periods so far, and the model on them.
    """

    programs: PeriodPrograms
    path: PartialTree
    program: Program
    maximise: bool

    def form(self) -> TreeForm:
        """Return it in the form that names things in messages. That takes longer on a long path."""
        return on_tree(self.program, self.path, self.maximise, decided=len(self.path) - 1)


class _Chain(PartialTree):
    """A path. What a tree must search for, it can count."""

    @property
    def periods(self) -> Ints:
        return np.arange(len(self))

    def ancestors(self, nodes: Ints, steps: Ints) -> Ints:
        return np.asarray(np.maximum(nodes - steps, 0))


class PathPrograms:
    """Gives the periods of a path one by one, each in a time that does not grow with the path.

    The model is as `compiler` sees it, which may have changed since the training.
    """

    def __init__(self, model: LatticeModel, compiler: Compiler) -> None:
        self._model = model
        self._compiler = compiler
        self._traced: Program | None = None
        self._traced_periods = 0

    def today(self, history: Floats) -> Today:
        """Return the last period of `history`."""
        if len(history) > self._traced_periods:
            self._trace(history)
        path = self._path(history)
        try:
            if self._traced:
                with suppress(UntraceableError):  # A plain call says what fails at these values.
                    return self._today(self._traced.along(np.arange(len(path))), path)
            return self._today(self._compiler.node_by_node(path), path)
        except NoProgramError as error:
            raise refusal(str(error)) from None

    def _trace(self, history: Floats) -> None:
        """Trace up to the end, or without one twice as far as last time, to serve later steps."""
        lattice = self._model.lattice
        periods = max(len(history), 2 * self._traced_periods) if lattice.cycle else lattice.periods
        rest = [values[:1] for values in lattice.unrolled(periods).values[len(history) :]]
        self._traced = self._compiler.traced_if_possible(self._path(np.vstack([history, *rest])))
        self._traced_periods = periods

    def _today(self, program: Program, path: PartialTree) -> Today:
        period = len(path) - 1
        nodes = PeriodNodes(program, path, np.array([period]))
        read = nodes.reads()
        trained = self._model.state_after(period - 1) if period else []
        incoming = [*trained, *sorted(read.difference(trained))]
        programs = nodes.programs(incoming, self._model.state_after(period))
        bounds: dict[Place, tuple[float, float]] = {}
        for earlier in {place.node or 0 for place in read}:
            bounds |= _bounds_in(earlier, program, path)
        for column, place in enumerate(programs.incoming):
            if place in read:
                programs.lower[0, column], programs.upper[0, column] = bounds[place]
        today = Today(programs, path, program, maximise=self._model.unit < 0)
        if not _has_usable_numbers(programs):
            refuse_bad_numbers(today.form())
        return today

    def _path(self, values: Floats) -> PartialTree:
        lattice = self._model.lattice
        return _Chain(
            labels=range(len(values)),
            parents=np.arange(len(values)) - 1,
            probabilities=np.ones(len(values)),
            values=values,
            components=lattice.components,
            last=NO_END if lattice.cycle else lattice.periods - 1,
            is_of_lattice=True,
        )


def _bounds_in(
    period: int, program: Program, path: PartialTree
) -> dict[Place, tuple[float, float]]:
    template = program.template(period)
    columns = template.tables.columns.at(np.zeros(1, dtype=np.int64), path, np.array([period]))
    bounds = zip(columns.fields["lower"].tolist(), columns.fields["upper"].tolist(), strict=True)
    places = (Place(period, name) for name in template.column_names)
    return dict(zip(places, bounds, strict=True))


def _has_usable_numbers(programs: PeriodPrograms) -> bool:
    """A NaN fails each of these comparisons."""
    floors = np.hstack([programs.lower, -programs.upper, programs.row_lower, -programs.row_upper])
    return bool(
        (floors < INFINITE).all()
        and (np.abs(programs.entries) < LARGEST).all()
        and (np.abs(programs.cost) < INFINITE).all()
        and np.isfinite(programs.constant).all()
    )
