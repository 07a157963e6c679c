"""SCENRED2's data files. The format has no names, so ours stand in comments."""

import json
import re
from collections.abc import Iterable

import numpy as np

from ..core.arrays import Floats, Ints, first_true
from ..core.errors import InputError, warn
from ..scenarios.fan import Fan
from ..scenarios.probabilities import EXACT, MOST_OFF
from ..scenarios.tree import Graph, IndexedTree, index_tree
from ..tables.atomic import atomic_path
from ..tables.text import PathLike
from .fans.draft import Draft, default_components
from .file_formats import naming
from .json_values import encoded
from .scenred2_records import Scenred2Records, parse_records

_DECIMALS = 4
"""The program rounds its output to so many."""


def parse_scenred2_fan(text: str, source: str) -> Draft:
    """Return the scenarios of a FAN, with their first periods as they stand."""
    records = parse_records(text, source)
    count = len(records.numbers)
    probabilities = _probabilities(records, 0)
    if abs(probabilities.sum() - 1) > MOST_OFF:
        # A fan is a root with a child for each scenario.
        star = np.r_[-1, np.zeros(count, dtype=np.int64)]
        probabilities = _unrounded(np.r_[1.0, probabilities], star, source)[1:]
    values = records.numbers[:, 1:].reshape(count, -1, records.width)
    names = _names(records, "scenario", count)
    return Draft(
        source=source,
        values=values,
        probabilities=probabilities,
        names=names,
        components=_names(records, "component", records.width),
    )


def parse_scenred2_tree(text: str, source: str) -> Graph:
    """Return a TREE. Unless comments give labels, its node k is labelled k - 1."""
    records = parse_records(text, source)
    count = len(records.numbers)
    parents = _parents(records)
    probabilities = _unrounded(_probabilities(records, 1), parents, source)
    _check_sums(records, probabilities, parents)
    tree = IndexedTree(
        records.labels("label", count) or range(count),
        parents,
        probabilities,
        records.numbers[:, 2:],
        tuple(_names(records, "component", records.width) or default_components(records.width)),
        simulated=bool(re.search(r"^\* simulated\s*$", text, re.MULTILINE)),
    )
    with naming(source):
        return index_tree(tree.to_graph()).to_graph()


def _names(records: Scenred2Records, kind: str, count: int) -> list[str] | None:
    labels = records.labels(kind, count)
    return None if labels is None else [str(label) for label in labels]


def _probabilities(records: Scenred2Records, field: int) -> Floats:
    probabilities = records.numbers[:, field]
    record = first_true((probabilities < 0) | (probabilities > 1 + MOST_OFF))
    if record is not None:
        raise InputError(
            f"{records.place(record, field)}: the probability is {probabilities[record]:g}, "
            "but must be from 0 to 1; correct it, or the sizes above DATA"
        )
    return probabilities


def _parents(records: Scenred2Records) -> Ints:
    given = records.numbers[:, 0]
    latest = np.maximum(np.arange(len(given)), 1)
    node = first_true((given < 1) | (given > latest) | (given % 1 != 0))
    if node is not None:
        raise InputError(
            f"{records.place(node)}: node {node + 1} has the parent {given[node]:g}; nodes "
            "count from 1, the root is its own parent, and each other node follows its parent"
        )
    return np.append(-1, given[1:].astype(np.int64) - 1)


def _sums(probabilities: Floats, parents: Ints) -> tuple[Floats, Ints]:
    """Return how far each node's children are from adding up to it, and how many they are."""
    children = np.bincount(parents[1:], minlength=len(parents))
    sums = np.bincount(parents[1:], probabilities[1:], minlength=len(parents))
    return np.where(children > 0, sums - probabilities, 0.0), children


def _unrounded(probabilities: Floats, parents: Ints, source: str) -> Floats:
    """Make children add up to their parent, if rounding alone explains why they do not."""
    off, children = _sums(probabilities, parents)
    rounded = (probabilities == probabilities.round(_DECIMALS)).all() and probabilities[0] == 1
    explained = (np.abs(off) <= (children + 1) * 0.5 * 10.0**-_DECIMALS + EXACT).all()
    if not (rounded and explained) or np.abs(off).max() <= EXACT:
        return probabilities
    if (np.abs(off) > MOST_OFF * probabilities).any():
        warn(f"{source}: the probabilities, rounded to {_DECIMALS} decimals, were made to add up")
    sums = probabilities + off
    mended = [1.0]
    for node, parent in enumerate(parents[1:].tolist(), start=1):
        share = probabilities[node] / sums[parent] if sums[parent] > EXACT else 1 / children[parent]
        mended.append(mended[parent] * share)
    return np.array(mended)


def _check_sums(records: Scenred2Records, probabilities: Floats, parents: Ints) -> None:
    off, _ = _sums(probabilities, parents)
    node = first_true(np.abs(off) > MOST_OFF * probabilities)
    if node is not None:
        raise InputError(
            f"{records.place(node)}: node {node + 1} has probability "
            f"{probabilities[node]:.6g}, but its children add up to "
            f"{probabilities[node] + off[node]:.6g}; give each node its unconditional probability"
        )


def write_scenred2_fan(fan: Fan, path: PathLike) -> None:
    """Write a FAN: for each scenario its probability, then a line for each period."""
    lines = [*_comments("component", fan.components), *_comments("scenario", fan.names)]
    lines += ["TYPE FAN", f"TIME {fan.periods}", f"SCEN {len(fan)}"]
    lines += [f"RANDOM {len(fan.components)}", "DATA"]
    for probability, rows in zip(fan.probabilities.tolist(), fan.values, strict=True):
        lines += [repr(probability), *map(_record, rows.tolist()), ""]
    _write(lines, path)


def write_scenred2_tree(tree: IndexedTree, path: PathLike) -> None:
    """Write a TREE: for each node its parent, its unconditional probability and its values."""
    if not tree.components:
        raise InputError(f"{path}: SCENRED2 needs at least one component, but the tree has none")
    for name in tree.components:
        tree.component(name, needed_by="SCENRED2")
    order = [0]
    children = tree.children()
    for node in order:  # Period by period, and within one in the order of the parents.
        order.extend(children[node])
    labels = [tree.labels[node] for node in order]
    lines = _comments("component", tree.components)
    if tree.simulated:
        lines.append("* simulated")
    if labels != list(range(len(tree))):
        with naming(f"{path}: a node's label cannot be written"):
            lines += _comments("label", labels)
    lines += ["TYPE TREE", f"NODES {len(tree)}", f"RANDOM {len(tree.components)}", "DATA"]
    # The root is node 1, and its own parent.
    parents = (np.argsort(order) + 1)[np.maximum(tree.parents[order], 0)]
    records = np.column_stack([tree.probabilities, tree.values])[order].tolist()
    lines += [f"{parent} {_record(x)}" for parent, x in zip(parents, records, strict=True)]
    _write(lines, path)


def _comments(kind: str, labels: Iterable[object]) -> list[str]:
    return [f"* {kind} = {json.dumps(encoded(label))}" for label in labels]


def _record(numbers: list[float]) -> str:
    return " ".join(map(repr, numbers))


def _write(lines: list[str], path: PathLike) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes("\n".join([*lines, "END\n"]).encode("ascii"))
