"""Checking that a user's graph is a scenario tree."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from math import isfinite
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.checks import listed, number, shown
from ..core.errors import InputError, warn
from .calendar import Calendar, known_calendar
from .probabilities import EXACT, MOST_OFF, ROUNDING


def checked_graph(
    graph: object,
) -> tuple[list[Hashable], Ints, Floats, Floats, tuple[str, ...], bool, Calendar | None]:
    """Return the fields of the `IndexedTree` that `graph` describes, leaving it as it is."""
    if not isinstance(graph, nx.DiGraph) or graph.is_multigraph():
        raise InputError(
            f"a tree must be a networkx DiGraph or a Fan, but a {type(graph).__name__} was given"
            + ("; pass its .fan" if hasattr(graph, "fan") else "")
        )
    labels = _parents_first(graph)
    position = {label: index for index, label in enumerate(labels)}
    parent_of = {child: position[parent] for parent, child in graph.edges}
    parents = np.array([parent_of.get(label, -1) for label in labels])
    components, values = _values(graph, labels)
    probabilities = _probabilities(graph, labels, parents)
    simulated = graph.graph.get("simulated") is True
    periods: list[int] = []
    for label, parent in zip(labels, parents.tolist(), strict=True):
        period = periods[parent] + 1 if periods else 0
        periods.append(period)
        stated = graph.nodes[label].get("period", period)
        if stated != period:
            raise InputError(
                f"node {shown(label)} has period {shown(stated)}, but lies {period} steps from the "
                "root; periods count from 0 at the root: correct the attribute, or leave it out"
            )
    return labels, parents, probabilities, values, components, simulated, known_calendar(graph)


def _parents_first(graph: nx.DiGraph[Any]) -> list[Hashable]:
    if len(graph) == 0:
        raise InputError("the graph is no tree: it has no nodes")
    for label, parents in graph.pred.items():
        if len(parents) > 1:
            raise InputError(
                f"the graph is no tree: node {shown(label)} has the parents {listed(parents)}; "
                "edges must lead from parent to child, and each history needs its own node"
            )
    order = [label for label, parents in graph.pred.items() if not parents]
    if len(order) > 1:
        raise InputError(
            f"the graph is no tree: the nodes {listed(order)} have no parent; "
            "hang them under one root"
        )
    for label in order:
        order.extend(graph.succ[label])
    if len(order) < len(graph):
        reached = set(order)
        cycle = nx.find_cycle(graph.subgraph(label for label in graph if label not in reached))
        raise InputError(
            f"the graph is no tree: the nodes {listed(edge[0] for edge in cycle)} form a cycle; "
            "remove one of its edges"
        )
    numbered = all(type(label) is int and 0 <= label < len(graph) for label in graph)
    if numbered and all(parent < child for parent, child in graph.edges):
        return list(range(len(graph)))
    return order


def _values(graph: nx.DiGraph[Any], labels: list[Hashable]) -> tuple[tuple[str, ...], Floats]:
    columns: dict[str, list[float]] = {}
    for index, label in enumerate(labels):
        values = graph.nodes[label].get("values")
        if not isinstance(values, Mapping):
            raise InputError(
                f"node {shown(label)} needs the attribute 'values', a dict such as "
                f"{{'load': 52.0}} (or {{}} for no data), but has {shown(values)}"
            )
        for name, value in values.items():
            if name not in columns:
                if not isinstance(name, str):
                    raise InputError(
                        f"node {shown(label)} has the component {shown(name)}; name it with text"
                    )
                columns[name] = [np.nan] * len(labels)
            if type(value) is not float or not isfinite(value):
                value = number(f"{name!r} at node {shown(label)}", value)
            columns[name][index] = value
    matrix = np.array(list(columns.values()), dtype=np.float64).reshape(len(columns), len(labels))
    return tuple(columns), matrix.T


def _probabilities(graph: nx.DiGraph[Any], labels: list[Hashable], parents: Ints) -> Floats:
    stated = _shares([graph.nodes[n].get("probability") for n in labels], labels, "probability")
    edges = [next(iter(graph.pred[label].values())).get("weight") for label in labels[1:]]
    weights = _shares([1.0, *edges], labels, "edge weight")
    if np.isnan(stated[0]):
        stated[0] = 1.0
    if not np.isnan(stated).any():
        probabilities = _added_up(stated, labels, parents, conditional=False)
    elif not np.isnan(weights).any():
        probabilities = _added_up(weights, labels, parents, conditional=True)
    else:
        raise InputError(
            f"node {shown(labels[np.argmax(np.isnan(stated))])} has no 'probability', and the edge "
            f"to node {shown(labels[np.argmax(np.isnan(weights))])} no 'weight'; give every node "
            "its unconditional probability, or every edge its conditional one"
        )
    # Whichever of the two was not used must agree, or an edit to it would be lost in silence.
    above = np.r_[1.0, stated[parents[1:]]]
    disagrees = np.abs(weights * above - stated) > 2 * MOST_OFF * above
    if disagrees[1:].any():
        node = 1 + int(disagrees[1:].argmax())
        raise InputError(
            f"node {shown(labels[node])} has probability {stated[node]:.6g}, but its edge's "
            f"weight {weights[node]:.6g} gives {weights[node] * above[node]:.6g}; "
            "correct one of them, or leave one kind out"
        )
    return probabilities


def _shares(given: list[object], labels: list[Hashable], kind: str) -> Floats:
    shares = np.full(len(given), np.nan)
    for index, share in enumerate(given):
        if type(share) is float and 0 <= share <= 1:
            shares[index] = share
        elif share is not None:
            shares[index] = number(f"the {kind} of node {shown(labels[index])}", share)
            if shares[index] < 0:
                raise InputError(
                    f"the {kind} of node {shown(labels[index])} is negative ({share}); "
                    "it must be a number from 0 to 1"
                )
    return shares


def _added_up(shares: Floats, labels: list[Hashable], parents: Ints, conditional: bool) -> Floats:
    """Return unconditional probabilities in which children add up to their parent."""
    if abs(shares[0] - 1) > MOST_OFF:
        raise InputError(f"the root {shown(labels[0])} has probability {shares[0]:.6g}, not 1")
    sums = np.bincount(parents[1:], shares[1:], minlength=len(shares))
    wanted = np.ones(len(shares)) if conditional else shares
    inner = np.bincount(parents[1:], minlength=len(shares)) > 0
    off = np.where(inner, np.abs(sums - wanted) / np.maximum(wanted, 1e-300), 0.0)
    wrong = np.flatnonzero(off > MOST_OFF)
    worst = wrong[0] if len(wrong) else int(off.argmax())
    finding = (
        f"the {'edge weights' if conditional else 'probabilities'} of the children of node "
        f"{shown(labels[worst])} add up to {sums[worst]:.6g}, not to "
        + ("1" if conditional else f"their parent's {wanted[worst]:.6g}")
    )
    if len(wrong):
        raise InputError(
            f"{finding}; a node's 'probability' is unconditional, and an edge's 'weight' is the "
            "probability given the parent"
        )
    if off[worst] > ROUNDING:
        warn(f"{finding}; they were rescaled")
    if not conditional and max(off[worst], abs(shares[0] - 1)) <= EXACT:
        return shares
    weights = (shares[1:] / np.maximum(sums[parents[1:]], 1e-300)).tolist()
    probabilities = [1.0]
    for parent, weight in zip(parents[1:].tolist(), weights, strict=True):
        probabilities.append(probabilities[parent] * weight)
    return np.array(probabilities)
