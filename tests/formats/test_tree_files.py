import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from scentree import Fan, InputError, read_fan, read_tree, write_fan, write_tree

FAN = Fan([[1, 2, 3], [1, 2, 5]], [0.25, 0.75], components=["load"])
LABELS = some.recursive(some.integers() | some.text(), lambda x: some.tuples(x, x), max_leaves=3)
DATA = some.recursive(
    some.none() | some.booleans() | some.floats(allow_nan=False) | LABELS,
    lambda x: some.lists(x) | some.dictionaries(LABELS | some.just("$tuple"), x),
    max_leaves=4,
)


@some.composite
def trees(draw):
    labels = draw(some.lists(LABELS, min_size=1, max_size=5, unique=True))
    tree = nx.DiGraph(leaf_of=labels[-1:], extra=draw(DATA))
    for k, label in enumerate(labels):
        value = draw(some.floats(allow_nan=False, allow_infinity=False))
        tree.add_node(label, values={"Süd": value}, extra=draw(DATA))
        if k:
            tree.add_edge(draw(some.sampled_from(labels[:k])), label, extra=draw(DATA))
    for parent, child in tree.edges:
        tree.edges[parent, child]["weight"] = 1 / tree.out_degree(parent)
    return tree


@pytest.fixture
def path(tmp_path):
    write_tree(FAN, tmp_path / "tree.json")
    return tmp_path / "tree.json"


@given(trees())
def test_a_tree_comes_back_with_its_labels_and_attributes(tmp_path_factory, tree):
    path = tmp_path_factory.getbasetemp() / "tree.json"
    write_tree(tree, path)
    back = read_tree(path)
    assert list(back.nodes(data=True)) == list(tree.nodes(data=True))
    assert list(back.edges(data=True)) == list(tree.edges(data=True))
    assert back.graph == tree.graph


def test_the_graphs_attributes_come_back_through_strict_json(path):
    tree = read_tree(path)
    attributes = {"distance": 0.1, "metric": {"norm": math.inf}, "simulated": True, "s": {1, 2}}
    tree.graph.update(attributes, leaf_of=np.array([2, 3]), relative_distance=np.float32(0.5))
    write_tree(tree, path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert read_tree(path).graph == attributes | {
        "calendar": None,
        "leaf_of": [2, 3],
        "relative_distance": 0.5,
    }
    assert read_fan(path).simulated


@pytest.mark.parametrize("edges", ["edges", "links"])
def test_networkx_reads_our_files_and_we_read_its(path, edges):
    tree = nx.relabel_nodes(read_tree(path), lambda node: ("n", node))
    write_tree(tree, path)
    data = json.loads(path.read_text())
    assert data["version"] == 1
    assert nx.utils.graphs_equal(nx.node_link_graph(data, edges="edges"), tree)
    path.write_text(json.dumps(nx.node_link_data(tree, edges=edges)))
    assert nx.utils.graphs_equal(read_tree(path), tree)


def test_each_reader_takes_the_others_file(path, tmp_path):
    write_fan(FAN, tmp_path / "fan.csv")
    tree = read_tree(tmp_path / "fan.csv")
    assert list(tree.edges(data="weight")) == [(0, 1, 1), (1, 2, 0.25), (1, 3, 0.75)]
    paths = Fan(FAN.values, FAN.probabilities, components=["load"], names=[2, 3])
    assert read_fan(path.rename(tmp_path / "no_suffix")) == paths


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3, newer.*upgrade"),
        ('"version": 1', '"version": "x"', "version is 'x'"),
        ('"directed": true', '"directed": false', "must be true"),
        ('"nodes"', '"Nodes"', "did you mean 'Nodes'"),
        ('"id": 3', '"id": 2', "node 2 is listed twice"),
        ('"id": 3', '"name": 3', r"nodes\[3\]"),
        ('"id": 3', '"id": {}', "cannot label a node"),
        ('"id": 3', '"id": 3, "id": 4', "'id' stands twice"),
        ('"target": 3', '"target": 9', "node 9, which is not listed"),
        ('"target": 3', '"target": 2', "from 1 to 2 is listed twice"),
        ('"target": 3', '"target": 0', "no tree"),
        ('"probability": 0.75', '"probability": 0.5', "add up to 0.75"),
        ("5.0", "NaN", "'load' at node 3"),
        ("5.0", "5.0,", "line 7, column"),
        pytest.param("5.0", "[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_tree_is_refused_with_its_place(path, old, new, message):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"tree.json.*{message}"):
        read_tree(path)


@pytest.mark.parametrize(
    ("attribute", "message"),
    [({"id": 7}, "no attribute named 'id'"), ({"x": object()}, "'x'.*no form in JSON")],
)
def test_what_would_not_come_back_is_not_written(path, attribute, message):
    tree, before = read_tree(path), path.read_bytes()
    tree.nodes[2].update(attribute)
    with pytest.raises(InputError, match=f"node 2 cannot be written.*{message}"):
        write_tree(tree, path)
    assert path.read_bytes() == before


def test_a_stored_tree_keeps_its_calendar_and_an_older_one_has_none():
    stored = Path(__file__).parents[1] / "stored"
    assert str(read_tree(stored / "tree_2.json").graph["calendar"]) == "weeks from week 23 (June)"
    assert Fan.from_tree(read_tree(stored / "tree_1.json")).calendar is None
