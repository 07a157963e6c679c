import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import scentree as st
from support.generators import ragged_tree
from support.rules import reservoir


@pytest.fixture
def tree():
    return ragged_tree(np.random.default_rng(5), 4, lambda rng: {"inflow": rng.uniform(0, 90)}, 0.7)


def test_the_optimum_equals_that_of_a_model_written_by_scenario(tree):
    fan = st.Fan.from_tree(tree)
    m = pyo.ConcreteModel()
    cells = [(s, t) for s in range(len(fan)) for t in range(fan.periods)]
    m.level, m.hydro = pyo.Var(cells, bounds=(0, 200)), pyo.Var(cells, bounds=(0, 150))
    m.rows = pyo.ConstraintList()
    for s, t in cells:
        before = m.level[s, t - 1] if t else 200
        m.rows.add(m.level[s, t] <= before + fan.values[s, t, 0] - m.hydro[s, t])
        for other in range(s):
            if (fan.values[s, : t + 1] == fan.values[other, : t + 1]).all():
                m.rows.add(m.hydro[s, t] == m.hydro[other, t])
    costs = (fan.probabilities[s] * 50 * (1 + t) * (150 - m.hydro[s, t]) for s, t in cells)
    m.cost = pyo.Objective(expr=sum(costs))
    pyo.SolverFactory("highs").solve(m)
    for given in (tree, fan):
        solution = st.Problem(reservoir).solve(given)
        assert solution.status == "optimal"
        assert solution.objective == solution.bound == pytest.approx(m.cost())


def test_decisions_and_blocks_go_by_the_users_labels(tree):
    model = st.Problem(reservoir).extensive_form(tree)
    decisions = st.solve(model).decisions
    assert set(decisions.index) == set(tree)
    assert list(decisions.columns) == ["level", "hydro"]
    assert list(model.node) == list(range(len(tree)))
    for label, level in decisions["level"].items():
        assert model.block_of[label].level.value == level


@pytest.mark.filterwarnings("ignore:no node has a cost")
def test_a_rule_sees_its_node_and_its_ancestors(tree):
    seen = {}

    def rule(b, node, past):
        b.label = node.label
        seen[node.label] = node, [block.label for block in past], [x.label for x in past[1:3]]
        assert not past or (past[-1].label, past[0].label) == (("root",), node.label[:-1])

    assert st.Problem(rule).solve(tree).objective == 0
    for label, (node, ancestors, some) in seen.items():
        assert ancestors == nx.shortest_path(tree, ("root",), label)[-2::-1]
        assert some == ancestors[1:3]
        assert (node.period, node.is_leaf) == (len(label) - 1, not tree.succ[label])
        assert dict(node) == tree.nodes[label]["values"]
    assert sum(node.probability for node, *_ in seen.values()) == pytest.approx(4)


def test_an_exception_in_a_rule_names_the_node_and_keeps_its_traceback():
    def rule(b, node, past):
        return 1 / node["value"]

    with pytest.raises(st.InputError, match=r"node 2 \(period 1\): ZeroDivisionError") as caught:
        st.Problem(rule).solve(st.Fan([[1, 1], [1, 0]]))
    assert caught.value.__cause__.__traceback__.tb_next.tb_frame.f_code is rule.__code__


def returns_a_constraint(b, node, past):
    b.x = pyo.Var()
    return b.x >= 1


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        (reservoir, {}, "needs the component 'inflow', but node 0 has only 'value'"),
        (lambda b, node, past: float("nan"), {}, "returned 'nan' at node 0"),
        (returns_a_constraint, {}, "must return the node's cost"),
        (lambda b, node, past: past[0], {}, r"past\[0\] does not exist"),
        (reservoir, {"timelimit": 3}, "did you mean 'time_limit'"),
        (reservoir, {"gap": -1}, "gap is -1"),
    ],
)
def test_bad_rules_and_options_are_refused(rule, options, message):
    with pytest.raises(st.InputError, match=message):
        st.Problem(rule).solve(st.Fan([[1]]), **options)


def test_a_rule_may_use_what_pyomo_users_write():
    def rule(b, node, past):
        if not past:
            return None
        b.goods = pyo.Set(initialize=["tea", "rye bread"])
        b.price = pyo.Param(b.goods, initialize={"tea": 2, "rye bread": 3}, mutable=True)
        if node.period == 1:
            b.order = pyo.Var(b.goods, pyo.RangeSet(2), domain=pyo.NonNegativeIntegers)
            b.cost = pyo.Expression(expr=sum(b.price[g] * k * x for (g, k), x in b.order.items()))
            return b.cost
        if not node.is_leaf:
            return 1

        @b.Block(b.goods)
        def shop(shop, good):
            shop.short = pyo.Var(within=pyo.NonNegativeReals)
            shop.rows = pyo.ConstraintList()
            shop.rows.add(sum(past[1].order[good, :]) + shop.short >= node["value"])
            shop.never = pyo.Constraint(rule=lambda _: pyo.Constraint.Skip)

        b.unused = pyo.Block()
        b.unused.impossible = pyo.Constraint(expr=b.shop["tea"].short <= -1)
        b.unused.deactivate()
        return 5 * pyo.quicksum(b.shop[:].short)

    solution = st.Problem(rule).solve(st.Fan([[0, 0, 0, 1.5], [0, 0, 0, 3.5]]), duals=True)
    # Tea: 3 ordered, then 0.5 short in one case. Bread: 2 ordered, then 1.5 short in one case.
    assert solution.objective == pytest.approx(1 + (6 + 1.25) + (6 + 3.75))
    assert solution.decisions.loc[1].dropna().to_dict() == {
        "order[tea,1]": 3,
        "order[tea,2]": 0,
        "order[rye bread,1]": 2,
        "order[rye bread,2]": 0,
    }
    assert solution.decisions.loc[0].isna().all()
    assert solution.decisions["shop[tea].short"].dropna().tolist() == [0, 0.5]
    assert solution.duals["shop[tea].rows[1]"].dropna().tolist() == [0, 5]
    assert solution.totals.to_dict("list") == {"total": [13, 23], "probability": [0.5, 0.5]}
