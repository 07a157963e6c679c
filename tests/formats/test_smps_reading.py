import pickle
import random
import textwrap
import warnings
from contextlib import nullcontext, suppress

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from pytest import approx

import scentree as st
from support.linear_problems import seeds
from support.smps_samples import CORE, OPTIMUM, SCENARIOS, TIME, write_instance

INDEP = """\
INDEP DISCRETE
 RHS MID 2 T2 0.25
 RHS MID 4 T2 0.75
 RHS END 5 T3 0.6
 RHS END 6 T3 0.4
"""


def paths(path, **keywords):
    """Return each path's probability, by the value that it gives each random entry."""
    fan = st.Fan.from_tree(st.read_smps(path, **keywords)[1])
    rows = map(tuple, fan.values.sum(axis=1).tolist())
    return dict(zip(rows, fan.probabilities.tolist(), strict=True))


def optimum(path):
    problem, tree = st.read_smps(path)
    return problem.solve(tree, gap=0).objective


@pytest.mark.parametrize(
    ("name", "omitted", "expected", "size"),
    [
        ("app0110", "parent", 44.666667, (9, 129, 268)),
        ("app0110", "core", 44.666667, (9, 129, 268)),
        # Published as 41.958, from probabilities that sum to 0.999.
        ("app0110R", "parent", 41.958 / 0.999, (9, 129, 268)),
        ("app0110R", "core", 44.666667, (9, 129, 268)),
        ("wat_10_C_32", "parent", -2611.919384, (32, 8413, 15553)),
        ("wat_10_C_32", "core", -2622.062193, (32, 8413, 15553)),
    ],
)
def test_public_instances_give_their_published_optima(shared, name, omitted, expected, size):
    rounded = pytest.warns(st.ScentreeWarning, match="sum to 0.999")
    with rounded if name.startswith("app") else nullcontext():
        problem, tree = st.read_smps(shared / "reference/smps" / name, omitted=omitted)
    model = problem.extensive_form(tree)
    assert (len(model.tree.leaves), model.nconstraints(), model.nvariables()) == size
    assert st.solve(model, gap=0).objective == approx(expected, abs=1e-6)


def test_scenarios_become_a_tree_of_the_random_entries(tmp_path):
    problem, tree = st.read_smps(write_instance(tmp_path))
    assert list(tree.edges) == [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5)]
    assert tree.nodes[4] == {
        "values": {"rhs[MID]": 0, "rhs[END]": 6},
        "probability": 0.1,
        "period": 2,
        "scenario": "PEAK",
    }
    solution = pickle.loads(pickle.dumps(problem)).solve(tree)
    assert solution.objective == approx(OPTIMUM)
    assert solution.decisions["B"].dropna().tolist() == approx([2, 7])


def test_the_problem_takes_trees_that_are_made_from_its_own(tmp_path):
    problem, tree = st.read_smps(write_instance(tmp_path))
    rebuilt = st.build_tree(st.Fan.from_tree(tree), tolerance=0)
    assert problem.solve(rebuilt).objective == approx(OPTIMUM)
    # PEAK, which lies in the middle, stands for LOW too.
    assert problem.solve(st.reduce_tree(tree, keep=2)).objective == approx(1 + 5 + 7)
    with pytest.raises(st.InputError, match=r"needs the component 'rhs\[MID\]'"):
        problem.solve(st.Fan([[1, 2, 3]]))
    with pytest.raises(st.InputError, match="needs paths of 3 periods"):
        problem.solve(st.Fan([[1, 2]], components=["rhs[MID]"]))


def test_omitted_entries_come_from_the_parent_or_the_core(tmp_path):
    stoch = "SCENARIOS\n SC P ROOT .5 T2\n RHS MID 5 END 9\n SC Q P .5 T2\n RHS MID 6\n"
    path = write_instance(tmp_path, stoch)
    assert list(paths(path)) == [(5, 9), (6, 9)]
    assert list(paths(path, omitted="core")) == [(5, 9), (6, 3)]


def test_late_children_of_root_share_the_path_of_the_core(tmp_path):
    stoch = "SCENARIOS\n SC P ROOT .5 T3\n RHS END 9\n SC Q ROOT .5 T3\n"
    assert list(st.read_smps(write_instance(tmp_path, stoch))[1].edges) == [(0, 1), (1, 2), (1, 3)]


@pytest.mark.parametrize(
    ("mode", "values"), [("REPLACE", [2, 4]), ("ADD", [5, 7]), ("MULTIPLY", [6, 12])]
)
@pytest.mark.parametrize(
    "stoch",
    [
        "SCENARIOS DISCRETE {}\n SC P ROOT .5 T2\n RHS END 2\n SC Q P .5 T3\n RHS END 4\n",
        "INDEP DISCRETE {}\n RHS END 2 T3 .5\n RHS END 4 T3 .5\n",
        "INDEP DISCRETE {}\n RHS END 2 .5\n RHS END 4 .5\n",
        "BLOCKS DISCRETE {}\n BL D T3 .5\n RHS END 2\n BL D T3 .5\n RHS END 4\n",
    ],
)
def test_values_replace_or_change_those_of_the_core(tmp_path, stoch, mode, values):
    assert paths(write_instance(tmp_path, stoch.format(mode))) == {(x,): 0.5 for x in values}


def test_independent_entries_give_every_combination(tmp_path):
    path = write_instance(tmp_path, INDEP)
    assert paths(path) == approx({(2, 5): 0.15, (2, 6): 0.1, (4, 5): 0.45, (4, 6): 0.3})
    assert optimum(path) == approx(1 + 2 * 4 + 0.4 * 4)


def test_later_outcomes_of_a_block_list_changes_from_its_first(tmp_path):
    stoch = (
        "BLOCKS DISCRETE\n BL D T3 .5\n RHS END 7\n C COST 5\n BL D T3 .3\n RHS END 8\n"
        " BL D T3 .2\n C COST 6\nINDEP DISCRETE\n RHS MID 1 T2 1\n"
    )
    assert paths(write_instance(tmp_path, stoch)) == {
        (1, 7, 5): 0.5,
        (1, 8, 5): 0.3,
        (1, 7, 6): 0.2,
    }


def test_an_entry_that_is_revealed_early_tells_the_nodes_apart(tmp_path):
    stoch = "INDEP DISCRETE\n RHS END 3 T2 .8\n RHS END 6 T2 .2\n"
    problem, tree = st.read_smps(write_instance(tmp_path, stoch))
    for scenarios in (tree, st.Fan.from_tree(tree)):
        assert problem.solve(scenarios).objective == approx(1 + 2 * (0.8 * 2 + 0.2 * 5))


@pytest.mark.parametrize(
    "stoch",
    [
        "INDEP DISCRETE\n RHS ROOM 1 T1 .5\n RHS ROOM 3 T1 .5\n",
        "SCENARIOS\n SC P ROOT .5 T1\n SC Q P .5 T1\n RHS ROOM 3\n",
    ],
)
def test_a_random_first_period_gets_a_root_without_decisions(tmp_path, stoch):
    problem, tree = st.read_smps(write_instance(tmp_path, stoch))
    solution = problem.solve(tree)
    assert (len(tree), solution.objective) == (7, approx((5 + 3) / 2))
    assert solution.decisions.loc[0].isna().all()


def test_a_first_scenario_may_start_in_the_first_period(tmp_path):
    stoch = "SCENARIOS\n SC P ROOT .5 T1\n RHS ROOM 2\n SC Q P .5 T2\n RHS END 4\n"
    assert optimum(write_instance(tmp_path, stoch)) == approx(2 + (2 + 4) / 2)
    with pytest.warns(st.ScentreeWarning, match="share its decisions"):
        assert len(st.read_smps(write_instance(tmp_path, stoch.replace("T2", "T1")))[1]) == 5


@pytest.mark.parametrize(
    ("record", "component", "expected"),
    [
        ("B COST 3", "cost[B]", 7),
        ("B END 2", "coefficient[END,B]", 3),
        ("A END 0", "coefficient[END,A]", 6),
        ("RHS COST -10", "constant", 15),
        ("UP BND B 1.5", "upper[B]", 6),
        ("B BND 1.5", "upper[B]", 6),
        ("LO BND C 1", "lower[C]", 7),
        ("FX BND B 4", "lower[B]", 8),
        ("WIDTH MID 0.25", "range[MID]", 6.5),
    ],
)
def test_every_kind_of_entry_can_be_random(tmp_path, record, component, expected):
    core = CORE.replace("ENDATA", "RANGES\n WIDTH MID 50\nBOUNDS\n UP BND B 50\nENDATA")
    path = write_instance(tmp_path, f"SCENARIOS\n SC P ROOT 1 T2\n {record}\n", core)
    assert component in st.read_smps(path)[1].nodes[0]["values"]
    assert optimum(path) == approx(expected)


def test_a_bound_may_be_finite_in_only_some_scenarios(tmp_path):
    stoch = "SCENARIOS\n SC P ROOT .5 T2\n UP BND B 1\n SC Q ROOT .5 T2\n"
    assert optimum(write_instance(tmp_path, stoch)) == approx((7 + 5) / 2)


@pytest.mark.parametrize(
    "time",
    [
        TIME.replace("ROOM", "COST"),
        "TIME\nPERIODS EXPLICIT\n T1\n T2\n T3\nROWS\n END T3\n ROOM T1\n MID T2\n"
        "COLUMNS\n C T3\n A T1\n B T2\nENDATA\n",
    ],
)
def test_other_forms_of_the_time_file(tmp_path, time):
    assert optimum(write_instance(tmp_path, time=time)) == approx(OPTIMUM)


def test_a_sample_follows_the_probabilities_and_its_seed(tmp_path):
    path = write_instance(tmp_path, INDEP)
    drawn = paths(path, sample=20_000)
    assert drawn == approx(paths(path), abs=0.01)
    assert paths(path, sample=20_000) == drawn != paths(path, sample=20_000, seed=1)


def test_a_huge_product_is_refused_but_can_be_sampled(tmp_path):
    core = CORE.replace("RHS\n", "".join(f" D{k} COST 9 END 1\n" for k in range(100)) + "RHS\n")
    records = (f" D{k} COST {cost} T3 0.1\n" for k in range(100) for cost in range(1, 11))
    path = write_instance(tmp_path, "INDEP DISCRETE\n" + "".join(records), core)
    with pytest.raises(st.InputError, match=r"about 10\^100 nodes, past the limit of 1,000,000"):
        st.read_smps(path)
    with pytest.raises(st.InputError, match="past the memory budget"):
        st.read_smps(path, sample=900_000)
    assert len(st.read_smps(path, sample=30)[1]) == 32


@pytest.mark.parametrize(("stoch", "nodes"), [(SCENARIOS, 6), (INDEP, 7)])
def test_the_limit_on_nodes_is_exact(tmp_path, stoch, nodes):
    path = write_instance(tmp_path, stoch)
    assert len(st.read_smps(path, max_nodes=nodes)[1]) == nodes
    with pytest.raises(st.InputError, match=f"a tree of {nodes} nodes"):
        st.read_smps(path, max_nodes=nodes - 1)


def test_the_files_are_found_from_any_of_their_names(tmp_path):
    write_instance(tmp_path)
    (tmp_path / "stock.tim").rename(tmp_path / "stock.TIME")
    (tmp_path / "stock.cor").rename(tmp_path / "stock.mps")
    for name in ("", "stock", "stock.sto", "stock.mps", "stock.TIME", "stock.smps"):
        assert len(st.read_smps(tmp_path / name)[1]) == 6
    (tmp_path / "stock.sto").rename(tmp_path / "other.sto")
    with pytest.raises(st.InputError, match="needs a stoch file, but .*stock.sto"):
        st.read_smps(tmp_path / "stock")
    assert len(st.read_smps(tmp_path / "stock", stoch=tmp_path / "other.sto")[1]) == 6
    (tmp_path / "third.sto").touch()
    with pytest.raises(st.InputError, match="could each be the stoch file"):
        st.read_smps(tmp_path)


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        (SCENARIOS.replace("0.5", "0.7"), "stock.sto sum to 1.2"),
        (SCENARIOS.replace("0.1", "-0.1"), "scenario 'PEAK' in .* is negative"),
        (SCENARIOS.replace("PEAK LOW", "PEAK HIGH"), "line 5: there is no earlier scenario 'HIGH'"),
        (SCENARIOS.replace("HIGH", "LOW"), "'LOW' is declared twice"),
        (SCENARIOS.replace("T3", "T4"), "no period 'T4'"),
        (SCENARIOS.replace("END 6", "MID 6"), r"changes rhs\[MID\] of the earlier period 'T2'"),
        (SCENARIOS.replace("END 8", "MID 8"), "two values in one outcome"),
        (SCENARIOS.replace("RHS END 8", "D END 8"), "no column or vector 'D'"),
        (SCENARIOS.replace("RHS END 8", "C MID 8"), "of the later period"),
        ("SCENARIOS\n RHS END 8\n", "belongs to no outcome"),
        (SCENARIOS + INDEP, "cannot be mixed"),
        (INDEP.replace("DISCRETE", "NORMAL"), "INDEP NORMAL cannot be read"),
        (INDEP.replace("0.4", "0.1"), "start at line 5 of .* sum to 0.7"),
        (INDEP.replace("T2", "T3"), "needed in period 'T2', but revealed only in 'T3'"),
        (INDEP.replace("6 T3", "6 T2"), "give all its outcomes the same"),
        (INDEP + "BLOCKS DISCRETE\n BL D T3 1\n RHS END 1\n", "already random by line 5"),
        ("CHANCE\n G END 0.9\n", "CHANCE cannot be read"),
    ],
)
def test_a_faulty_stoch_file_is_refused(tmp_path, stoch, message):
    with pytest.raises(st.InputError, match=message):
        st.read_smps(write_instance(tmp_path, stoch))


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (TIME.replace(" B MID", " D MID"), "line 4: there is no column 'D'"),
        (TIME.replace("C END", "C ROOM"), "sort the core's rows by period"),
        (TIME.replace("T3", "T2"), "declared twice"),
        (TIME.replace(" A ROOM T1\n", ""), "gives no period to the row 'ROOM'"),
        ("TIME\nENDATA\n", "has no PERIODS"),
    ],
)
def test_a_faulty_time_file_is_refused(tmp_path, time, message):
    with pytest.raises(st.InputError, match=message):
        st.read_smps(write_instance(tmp_path, time=time))


@settings(max_examples=300)
@given(seeds)
def test_a_damaged_file_gives_a_tree_or_a_message(tmp_path_factory, seed):
    draw, folder = random.Random(seed), tmp_path_factory.mktemp("damaged")
    path = write_instance(folder, draw.choice([SCENARIOS, INDEP]))
    file = draw.choice(sorted(folder.iterdir()))
    words = file.read_text().replace("\n", " \n ").split(" ")
    words[draw.randrange(len(words))] = draw.choice([*words, "", "inf", "0", "BL", "UP"])
    file.write_text(" ".join(words).replace(" \n ", "\n"))
    with warnings.catch_warnings(), suppress(st.InputError):
        warnings.simplefilter("ignore", st.ScentreeWarning)
        problem, tree = st.read_smps(path)
        assert sum(p for node, p in tree.nodes(data="probability") if not tree[node]) == approx(1)
        try:
            problem.extensive_form(tree)
        except st.InputError as error:
            raise AssertionError("what was read cannot be built") from error


def test_files_as_they_are_published_give_the_same_tree(tmp_path):
    clean = st.read_smps(write_instance(tmp_path, INDEP))
    core = CORE.replace(" B END 1", " B END 1\n B END 1.0")
    path = write_instance(tmp_path, INDEP, core)
    for file in tmp_path.iterdir():
        file.write_text(textwrap.indent("* moved\n" + file.read_text(), "  "))
    problem, tree = st.read_smps(path)
    assert dict(tree.nodes) == dict(clean[1].nodes)
    assert problem.solve(tree).objective == clean[0].solve(clean[1]).objective


WHOLE = "SCENARIOS\n" + "".join(
    f" SC S{k} ROOT {p} T2\n RHS MID {k}\n RHS END 1{k}\n" for k, p in enumerate([0.5, 0.25, 0.25])
)


def test_endata_may_lack_only_if_nothing_else_can(tmp_path):
    path = write_instance(tmp_path, WHOLE)
    expected = dict(st.read_smps(path)[1].nodes)
    for suffix in (".sto", ".tim"):
        file = tmp_path / f"stock{suffix}"
        ended = file.read_text()
        text = ended[: ended.index("ENDATA")]
        file.write_text(text)
        with pytest.warns(st.ScentreeWarning, match="without ENDATA"):
            assert dict(st.read_smps(path)[1].nodes) == expected
        for size in range(len(text)):
            file.write_text(text[:size])
            with pytest.raises(st.InputError, match="cut short"):
                st.read_smps(path)
        file.write_text(ended)
    (tmp_path / "stock.sto").write_text(INDEP)
    with pytest.raises(st.InputError, match="cut short"):
        st.read_smps(path)


@pytest.mark.parametrize("stoch", [WHOLE, INDEP])
def test_even_rounded_probabilities_are_rescaled_with_a_warning(tmp_path, stoch):
    with pytest.warns(st.ScentreeWarning, match="sum to 1.000001; they were rescaled"):
        st.read_smps(write_instance(tmp_path, stoch.replace("0.25", "0.250001", 1)))


@pytest.mark.parametrize("name", ["ssn", "20", "storm"])
def test_an_instance_is_built_as_arrays_that_equal_its_pyomo_model(shared, name, monkeypatch):
    problem, tree = st.read_smps(shared / "reference" / "two_stage" / f"{name}.cor", sample=3)
    model = problem.extensive_form(tree)
    expected = st.solve(model)
    monkeypatch.setattr(pyo.Var, "construct", None)
    found = problem.solve(tree)
    assert (found.objective, found.size) == (pytest.approx(expected.objective), expected.size)
    assert list(found.decisions) == list(expected.decisions)
