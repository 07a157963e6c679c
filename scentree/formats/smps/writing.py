"""Writing any linear problem on a tree as SMPS."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...tables.atomic import write_together
from .file_set import files_to_write
from .mps import OBJECTIVE, RHS, figure, mps_lines, spelt, unused
from .random_core import RandomCore, random_core

if TYPE_CHECKING:
    from ...problem import Problem
    from ...scenarios.tree import TreeLike
    from ...tables.text import PathLike

_TITLE = "scentree"


def write_smps(
    problem: Problem, tree: TreeLike, stem: PathLike, *, minimise: bool = False
) -> list[Path]:
    """Write the files ``stem.cor``, ``stem.tim`` and ``stem.sto``, all or none, and return them.

    The problem is any linear or mixed-integer one without a risk measure. `read_smps` gives one
    back that has the same decisions under the same names, and the same cost at every node.

    Args:
        problem, tree: what is written; a `Fan` stands for its tree of tolerance 0.
        stem: the files' name; a suffix such as ``.cor`` is taken off.
        minimise: write a maximisation as the minimisation of its negative, for the many readers
            that do not know ``OBJSENSE``.

    >>> from scentree import Fan, Problem
    >>> bill = Problem(lambda b, node, past: node["price"])
    >>> [file.name for file in write_smps(bill, Fan([[1, 2], [1, 4]], components=["price"]), "x")]
    ['x.cor', 'x.tim', 'x.sto']
    """
    paths = files_to_write(stem)
    instance = random_core(problem, tree, "SMPS")
    sign = -1 if minimise and instance.core.maximise else 1
    if minimise:
        instance.core.minimise()
    texts = mps_lines(instance.core, _TITLE), _time_lines(instance), _stoch_lines(instance, sign)
    write_together(dict(zip(paths, texts, strict=True)))
    return paths


def _time_lines(instance: RandomCore) -> Iterator[str]:
    yield from (f"TIME {_TITLE}", "PERIODS LP")
    for period, (columns, rows) in enumerate(zip(instance.columns, instance.rows, strict=True)):
        yield f"    {columns[0]}  {rows[0]}  t{period}"
    yield "ENDATA"


def _stoch_lines(instance: RandomCore, cost_sign: int) -> Iterator[str]:
    """Each scenario lists every random entry of its own nodes, which all readers take alike."""
    yield from (f"STOCH {_TITLE}", "SCENARIOS DISCRETE REPLACE")
    tree = instance.tree
    paths = instance.tree.paths()
    owner: dict[int, str] = {0: "ROOT"}
    names: set[str] = set()
    for path in paths[np.lexsort(paths.T[::-1])].tolist():
        name = unused(spelt("s", str(tree.labels[path[-1]])), names)
        names.add(name)
        start = next(period for period, node in enumerate(path) if node not in owner)
        probability = figure(tree.probabilities[path[-1]])
        yield f" SC {name}  {owner[path[start - 1]]}  {probability}  t{start}"
        for node in path[start:]:
            owner[node] = name
            for entry, value in instance.at(node):
                signed = cost_sign * value if entry.kind == "cost" else value
                yield f"    {entry.column or RHS}  {entry.row or OBJECTIVE}  {figure(signed)}"
    yield "ENDATA"
