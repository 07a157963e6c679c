"""Whole programs, as users wrote them against a release, with the results that it gave."""

import json

import pyomo.environ as pyo
import pytest

import scentree as st
from scentree_models.classics import farmer
from scentree_models.hydrothermal import HydroThermal, read_portfolio


def battery(b, node, past):
    b.sold = pyo.Var(bounds=(-10, 10))
    b.level = pyo.Var(bounds=(0, 40))
    b.balance = pyo.Constraint(expr=b.level == (past[0].level if past else 0) - b.sold)
    return node["price"] * b.sold


def days(count, seed=0, periods=24):
    return st.PathModel.default().simulate(count, periods, seed)


def test_the_readmes_battery_is_swept_and_backtested():
    table = st.sweep(st.Problem(battery, sense="max"), days(30), [0.9, 0.5], test=days(3, 1))
    assert table["nodes"].tolist() == [54, 153]
    assert table["objective"].tolist() == pytest.approx([1601.2007, 1196.2277])
    assert table["backtest"].tolist() == pytest.approx([999.9834, 1011.3365])
    assert table["foresight"][0] == pytest.approx(1075.3902)


def test_a_reduction_keeps_the_same_scenarios():
    reduced = st.reduce(days(30), keep=4)
    assert reduced.kept.tolist() == [12, 15, 20, 22]
    assert reduced.distance == pytest.approx(24.381339)


def test_the_portfolio_gives_its_optimum_columns_and_size():
    tree = st.build_tree(days(5, periods=12), tolerance=0.5)
    solution = HydroThermal(read_portfolio("small")).solve(tree, gap=0, duals=True)
    assert solution.objective == pytest.approx(655353.96)
    assert solution.size == {"binaries": 80, "continuous": 520, "nonzeros": 2122}
    assert solution.decisions.shape == (20, 19)
    assert list(solution.prices) == ["energy", "reserve"]


@pytest.mark.filterwarnings("ignore:no node has a cost")
def test_a_rule_is_called_once_for_each_node_with_plain_numbers():
    seen = []
    st.Problem(lambda b, node, past: seen.append((node.label, node["value"]))).solve(
        st.Fan([[0, 1], [0, 2]])
    )
    assert seen == [(0, 0.0), (1, 1.0), (2, 2.0)]


def test_a_subclass_that_changes_the_extensive_form_is_obeyed_everywhere():
    class NoSales(HydroThermal):
        def extensive_form(self, tree):
            model = super().extensive_form(tree)
            for block in model.node.values():
                block.sell.setub(0)
            return model

    problem, fan = NoSales(read_portfolio("small")), days(2, periods=10)
    assert problem.solve(fan, relax=True).decisions["sell"].max() == 0
    assert st.backtest(problem, fan, fan, relax=True).decisions["sell"].max() == 0
    assert HydroThermal(problem.portfolio).solve(fan, relax=True).decisions["sell"].max() > 0


def test_an_extensive_form_is_changed_and_solved():
    model = farmer.problem().extensive_form(farmer.tree())
    model.node[0].acres["wheat"].fix(100)
    assert st.solve(model).objective == pytest.approx(-107100.0)
    assert model.node[0].acres["beets"].value == pytest.approx(300.0)


def test_the_commands_lead_from_a_simulation_to_an_optimum(cli):
    assert cli("simulate --count 8 --periods 12 --out fan.csv")[0] == 0
    assert cli("tree fan.csv --nodes 40 --out tree.json")[0] == 0
    result = json.loads(cli("solve tree.json --relax --json")[1])
    assert (result["nodes"], result["status"]) == (35, "optimal")
    assert result["objective"] == pytest.approx(653601.7)


def test_a_subclass_keeps_the_attributes_that_it_had_before_we_took_their_names():
    from scentree.studies.fingerprint import fingerprint
    from scentree_models.reservoirs import Reservoirs, read_system

    class Mine(st.Problem):
        def tidy(self, solution):
            return solution.decisions.round()

    mine = Mine(battery, sense="max")
    assert len(mine.tidy(mine.solve(days(1, periods=3)))) == 3
    mine.currency = "NOK"
    in_kroner = fingerprint(mine)
    mine.currency = "EUR"
    assert fingerprint(mine) != in_kroner
    dams = Reservoirs(read_system("demo"))
    dams.calendar = ["a holiday"]
    assert dams.solve(dams.path_model.simulate(1, 2)).status == "optimal"
