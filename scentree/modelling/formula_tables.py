"""Records with formulas in them, stored so that those of a million nodes come in a few steps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..scenarios.tree import IndexedTree
from .formulas import PROBABILITY, Formula, UntraceableError, evaluated


class Records(NamedTuple):
    """The records of some nodes, end to end.

    Attributes:
        fields: an array for each field.
        counts: how many records each node has.
        firsts: where each node's begin.
    """

    fields: dict[Any, Any]
    counts: Ints
    firsts: Ints


class FormulaTable:
    """A list of records for each template. A field of a record is a number or a `Formula`.

    The numbers are kept in one array for each field, with 0 in the place of a formula. The
    formulas of each shape are a table of their own, whose records hold a place and the formula's
    numbers.

    Args:
        types: the name and the dtype of each field.
        records: for each template, its records as tuples in the order of `types`.
    """

    def __init__(self, types: Mapping[Any, Any], records: Sequence[Sequence[Any]]) -> None:
        self._counts = np.array([len(own) for own in records], dtype=np.int64)
        self._firsts = np.cumsum(self._counts) - self._counts
        self._fields: dict[Any, Any] = {}
        self._formulas: dict[tuple[Any, Any], FormulaTable] = {}
        flat = list(chain.from_iterable(records))
        for position, (field, dtype) in enumerate(types.items()):
            cells = list(map(itemgetter(position), flat))
            self._take_formulas(field, cells)
            self._fields[field] = np.array(cells, dtype=dtype)

    def at(self, templates: Ints, tree: IndexedTree, nodes: Ints) -> Records:
        """Return the records of `nodes`, whose `templates` these are, with formulas worked out."""
        counts = self._counts[templates]
        firsts = np.cumsum(counts) - counts
        wanted = np.repeat(self._firsts[templates] - firsts, counts)
        wanted += np.arange(len(wanted))
        fields = {field: values[wanted] for field, values in self._fields.items()}
        for (field, shape), table in self._formulas.items():
            formulas = table.at(templates, tree, nodes)
            places, *numbers = formulas.fields.values()
            if len(places):
                values = worked_out(shape, numbers, tree, np.repeat(nodes, formulas.counts))
                fields[field][np.repeat(firsts, formulas.counts) + places] = values
        return Records(fields, counts, firsts)

    def _take_formulas(self, field: Any, cells: list[Any]) -> None:
        """Move the formulas among a field's cells into their own tables."""
        if Formula not in set(map(type, cells)):
            return
        places = [place for place, cell in enumerate(cells) if type(cell) is Formula]
        templates = np.searchsorted(self._firsts, places, side="right") - 1
        firsts = self._firsts.tolist()
        by_shape: dict[Any, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for place, template in zip(places, templates.tolist(), strict=True):
            formula = cells[place]
            cells[place] = 0.0
            by_shape[formula.shape][template].append((place - firsts[template], *formula.numbers))
        for shape, found in by_shape.items():
            example = next(iter(found.values()))[0]
            types = {"place": np.int64} | dict.fromkeys(range(len(example) - 1), float)
            records = [found.get(template, ()) for template in range(len(firsts))]
            self._formulas[field, shape] = FormulaTable(types, records)


def worked_out(shape: Any, numbers: Sequence[Floats], tree: IndexedTree, nodes: Ints) -> Any:
    """Return the value of one formula of this shape at each of `nodes`."""

    def datum(component: int, periods: Floats) -> Floats:
        source = tree.probabilities if component == PROBABILITY else tree.values[:, component]
        return source[tree.ancestors(nodes, tree.periods[nodes] - periods.astype(np.int64))]

    try:
        with np.errstate(all="raise", under="ignore"):
            return evaluated(shape, iter(numbers), datum)
    except (FloatingPointError, RecursionError) as error:
        raise UntraceableError(f"its arithmetic fails at some node: {error}") from None
