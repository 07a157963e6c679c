"""A tree as networkx node-link JSON.

networkx's own reader merges repeated nodes and invents the ends of stray edges in silence,
and its writer overwrites an attribute named ``id``; hence the loops here.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..core.checks import listed, shown, suggestion
from ..core.errors import InputError
from ..scenarios.calendar import Calendar, calendar_as_dict, calendar_from_dict
from ..scenarios.tree import Graph, IndexedTree, index_tree
from ..tables.atomic import atomic_path
from ..tables.text import PathLike
from .file_formats import naming
from .json_values import encoded, parse_json

VERSION = 2
"""Version 2 adds the calendar. A tree without one is still written as version 1."""


def tree_text(graph: Graph) -> str:
    """Return the file's text, with a line for each node and edge."""
    nodes = [_entry(f"node {shown(n)}", data, id=n) for n, data in graph.nodes(data=True)]
    edges = [
        _entry(f"the edge to node {shown(child)}", data, source=parent, target=child)
        for parent, child, data in graph.edges(data=True)
    ]
    version = 1
    attributes = graph.graph
    if isinstance(attributes.get("calendar"), Calendar):
        version = VERSION
        attributes = attributes | {"calendar": calendar_as_dict(attributes["calendar"])}
    between = ",\n  "
    return (
        f'{{"version": {version}, "directed": true, "multigraph": false,\n'
        f' "graph": {_entry("the graph", attributes)},\n'
        f' "nodes": [\n  {between.join(nodes)}\n ],\n'
        f' "edges": [\n  {between.join(edges)}\n ]}}\n'
    )


def write_node_link(graph: Graph, path: PathLike) -> None:
    """Write the graph, whole or not at all."""
    text = tree_text(graph)
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode("ascii"))


def parse_tree(text: str, source: str) -> tuple[Graph, IndexedTree]:
    """Return the graph in `text` as it stands there, and the tree that it was checked to be."""
    data = parse_json(text, source)
    with naming(source):
        _check_head(data)
        graph = _graph(data)
        return graph, index_tree(graph)


def _entry(owner: str, attributes: Mapping[str, Any], **labels: Hashable) -> str:
    with naming(f"{owner} cannot be written"):
        entry = {key: _encoded_label(label) for key, label in labels.items()}
        for name, value in attributes.items():
            if name in labels or not isinstance(name, str):
                raise InputError(f"the format allows no attribute named {shown(name)}; rename it")
            try:
                entry[name] = encoded(value)
            except InputError as error:
                raise InputError(f"in its attribute {name!r}, {error}") from None
            except RecursionError:
                raise InputError(
                    f"its attribute {name!r} is nested too deeply; flatten it"
                ) from None
        return json.dumps(entry)


def _encoded_label(label: object) -> object:
    """A tuple becomes a plain list, which networkx too reads as a tuple."""
    if isinstance(label, tuple):
        return [_encoded_label(part) for part in label]
    if label is None or isinstance(label, str | int | float | np.number | np.bool_):
        return encoded(label)
    raise InputError(f"its label holds a {type(label).__name__}; use numbers, text or tuples")


def _check_head(data: object) -> None:
    if not isinstance(data, dict):
        raise InputError(
            f"it holds a {type(data).__name__}, but a tree is an object with 'nodes' and 'edges'"
        )
    version = data.get("version", 1)
    if type(version) not in (int, float) or version % 1 or version < 1:
        raise InputError(f"the version is {shown(version)}, but must be from 1 to {VERSION}")
    if version > VERSION:
        raise InputError(
            f"the file has version {version}, newer than the version {VERSION} that this "
            "scentree reads; upgrade scentree"
        )
    if data.get("directed", True) is not True:
        raise InputError(
            f"'directed' is {shown(data['directed'])}, but must be true, "
            "with edges that lead from parent to child"
        )
    if not isinstance(data.get("graph", {}), dict):
        raise InputError(f"'graph' is {shown(data['graph'])}, but must be an object of attributes")


def _graph(data: dict[str, Any]) -> Graph:
    import networkx as nx

    graph: Graph = nx.DiGraph()
    graph.graph.update(data.get("graph", {}))
    if data.get("version", 1) > 1 and graph.graph.get("calendar") is not None:
        graph.graph["calendar"] = calendar_from_dict(graph.graph["calendar"])
    for entry in _entries(data, "nodes", ("id",)):
        label = _label(entry.pop("id"))
        if label in graph:
            raise InputError(f"node {shown(label)} is listed twice; give each node its own id")
        graph.add_node(label)
        graph.nodes[label].update(entry)
    # Before 3.6, networkx called the edges "links".
    edges = "links" if "links" in data and "edges" not in data else "edges"
    for entry in _entries(data, edges, ("source", "target")):
        ends = _label(entry.pop("source")), _label(entry.pop("target"))
        edge = f"the edge from {shown(ends[0])} to {shown(ends[1])}"
        for end in ends:
            if end not in graph:
                raise InputError(f"{edge} names node {shown(end)}, which is not listed; add it")
        if graph.has_edge(*ends):
            raise InputError(f"{edge} is listed twice; keep one")
        graph.add_edge(*ends)
        graph.edges[ends].update(entry)
    return graph


def _entries(data: dict[str, Any], key: str, needed: tuple[str, ...]) -> list[dict[str, Any]]:
    if key not in data:
        raise InputError(
            f"a tree needs the key {key!r}, but the file has {listed(data)}"
            + suggestion(key, (str(x) for x in data if x not in ("nodes", "edges")))
        )
    entries = data[key]
    if not isinstance(entries, list):
        raise InputError(f"{key!r} is {shown(entries)}, but must be a list")
    for index, entry in enumerate(entries):
        if not isinstance(entry, dict) or any(entry.get(name) is None for name in needed):
            raise InputError(
                f"{key}[{index}] is {shown(entry)}, but must be an object with {listed(needed)}"
            )
    return entries


def _label(given: object, depth: int = 0) -> Hashable:
    if isinstance(given, list | tuple) and depth < 200:
        return tuple(_label(part, depth + 1) for part in given)
    if given is None or isinstance(given, str | int | float):
        return given
    raise InputError(f"{shown(given)} cannot label a node; use a number, text or a list of them")
