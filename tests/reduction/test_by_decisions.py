"""`Problem.reduce`, against costs in closed form and brute force."""

import itertools
import json
import math
import time
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings, strategies

import scentree as st
from scentree.core.errors import Note
from scentree.core.progress import listener
from support.generators import seeds

PENALTY = 4


def shop(*, whole=False, must_serve=False, sense="min", risk=None, unit=1.0, kind=st.Problem):
    """Stock costs 1, and each unit short costs 4; with `whole`, the shortfall is rounded up."""
    sign = 1 if sense == "min" else -1

    def rule(b, node, past):
        goods = list(node)
        units = dict.fromkeys(goods, 1.0) | {goods[0]: unit}
        if not past:
            b.stock = pyo.Var(goods, bounds=(0, None))
            return sign * sum(units[j] * b.stock[j] for j in goods)
        domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
        b.short = pyo.Var(goods, domain=domain, bounds=(0, 0 if must_serve else None))
        b.met = pyo.Constraint(
            goods, rule=lambda b, j: units[j] * past[-1].stock[j] + b.short[j] >= node[j]
        )
        return sign * PENALTY * sum(b.short.values())

    return kind(rule, sense=sense, risk=risk, trace=True)


def demands(seed, count, goods=2, equal=True):
    rng = np.random.default_rng(seed)
    table = {f"good{j}": rng.lognormal(2, 0.5, count) for j in range(goods)}
    return st.Fan.two_stage(table, None if equal else rng.dirichlet(np.full(count, 3)))


def totals(stock, fan, whole=False):
    short = np.maximum(fan.values[:, 1] - np.asarray(stock), 0)
    return np.sum(stock) + PENALTY * (np.ceil(short - 1e-6) if whole else short).sum(axis=1)


def measure(costs, fan, tail=1.0, weight=0.0):
    """Return the mix of the mean and the CVaR, whose threshold is one of the costs."""
    p = fan.probabilities
    cvar = min(x + p @ np.maximum(costs - x, 0) / tail for x in costs) if tail else costs.max()
    return (1 - weight) * p @ costs + weight * cvar


def test_two_scenarios_give_the_newsvendors_quantile():
    fan = st.Fan.two_stage({"bread": np.arange(1.0, 23)})
    result = shop().reduce(fan, keep=2)
    assert result.decisions.to_dict() == {"stock[bread]": pytest.approx(17)}
    assert result.objective == pytest.approx(17 + PENALTY * 15 / 22)
    assert "objective 19.72" in repr(result)


@settings(max_examples=12)
@given(seeds, strategies.integers(1, 7), strategies.sampled_from(["min", "max"]))
def test_the_result_is_what_it_says_and_no_worse_than_the_first_round(seed, keep, sense):
    fan, problem = demands(seed, 7, equal=False), shop(sense=sense)
    sign = 1 if sense == "min" else -1
    result = problem.reduce(fan, keep=keep, rounds=3)
    assert np.array_equal(result.fan.values, fan.values[result.kept])
    assert len(set(result.kept)) == keep
    assert sign * result.objective == pytest.approx(measure(totals(result.decisions, fan), fan))
    on_kept = measure(totals(result.decisions, result.fan), result.fan)
    assert sign * problem.solve(result.fan).objective == pytest.approx(on_kept)
    assert result.distance == pytest.approx(st.kantorovich(fan, result.fan), abs=1e-7)
    first = problem.reduce(fan, keep=keep, rounds=1)
    assert first.kept.tolist() == st.reduce(fan, keep=keep, method="energy").kept.tolist()
    assert sign * result.objective <= sign * first.objective


def test_the_choice_is_near_that_of_brute_force():
    """Any set's best stock of a good is some scenario's demand, so all of those are tried."""
    ours, first = [], []
    for seed in range(8):
        fan = demands(seed, 9)
        stocks = itertools.product(*fan.values[:, 1].T)
        best = min(measure(totals(stock, fan), fan) for stock in stocks)
        ours.append(shop().reduce(fan, keep=2).objective / best - 1)
        first.append(shop().reduce(fan, keep=2, rounds=1).objective / best - 1)
    assert min(ours) > -1e-9
    assert np.mean(ours) < min(0.01, np.mean(first) / 2)


def test_the_units_of_a_decision_change_nothing():
    fan = demands(0, 40, goods=3)
    plain, other = (shop(unit=unit).reduce(fan, keep=4, rounds=3) for unit in (1, 1024))
    assert other.kept.tolist() == plain.kept.tolist()


def test_integer_recourse_is_priced_in_whole_numbers():
    fan = demands(1, 20)
    result = shop(whole=True).reduce(fan, keep=3, rounds=4)
    assert result.objective == pytest.approx(measure(totals(result.decisions, fan, True), fan))
    assert result.objective < shop(whole=True).reduce(fan, keep=3, rounds=1).objective


@pytest.mark.parametrize(
    "risk", [st.CVaR(0.05), st.CVaR(0.1, 0.5), st.NestedCVaR(0.05), st.CVaR(0)], ids=repr
)
def test_a_cvar_keeps_its_tail(risk):
    """It does far better than the scenarios that are chosen for the mean."""
    fan, problem = demands(2, 200, goods=3), shop(risk=risk)
    result = problem.reduce(fan, keep=8)
    costs = totals(result.decisions, fan)
    assert result.objective == pytest.approx(measure(costs, fan, risk.tail, risk.weight))
    assert costs[result.kept].max() >= np.quantile(costs, 1 - risk.tail, method="lower")
    stock = problem.solve(shop().reduce(fan, keep=8).fan).decisions.iloc[0].dropna()
    for_the_mean = measure(totals(stock, fan), fan, risk.tail, risk.weight)
    best = problem.solve(fan).objective
    assert result.objective - best < (for_the_mean - best) / 3


class Opaque(st.Problem):
    """It has no program, so each scenario is priced by a solve with `fix=`."""

    def extensive_form(self, tree):
        return super().extensive_form(tree)


@pytest.mark.parametrize(("goods", "keep"), [(1, 1), (2, 2), (3, 4), (5, 8)])
@pytest.mark.parametrize("seed", range(2))
def test_infeasible_decisions_bring_the_worst_scenarios_in(goods, keep, seed):
    fan, problem = demands(seed, 40, goods), shop(must_serve=True)
    result = problem.reduce(fan, keep=keep)
    peaks = fan.values[:, 1].max(axis=0)
    assert result.objective == pytest.approx(peaks.sum())
    assert problem.solve(result.fan).decisions.iloc[0].dropna().tolist() == pytest.approx(peaks)


def test_too_few_scenarios_to_be_feasible_are_told():
    fan = st.Fan.two_stage({"a": [9, 1, 2], "b": [1, 9, 2]})
    with pytest.warns(st.ScentreeWarning, match="infeasible in . of 3 scenarios.*keep more"):
        assert shop(must_serve=True, sense="max").reduce(fan, keep=1).objective == -math.inf


def test_a_model_without_a_program_is_priced_one_by_one():
    fan = demands(3, 8, goods=1)
    result = shop(kind=Opaque).reduce(fan, keep=2, rounds=2)
    assert result.objective == pytest.approx(measure(totals(result.decisions, fan), fan))
    strict = shop(kind=Opaque, must_serve=True).reduce(fan, keep=2, rounds=1)
    assert strict.objective == pytest.approx(fan.values.max())


@pytest.mark.parametrize("keep", [1, 2, 3])
def test_a_scenario_of_probability_0_need_not_be_served(keep):
    fan = st.Fan.two_stage({"a": [99, 1, 2]}, [0, 0.5, 0.5])
    result = shop(must_serve=True).reduce(fan, keep=keep)
    assert (len(result.kept), result.objective) == (keep, pytest.approx(2))


def test_a_fan_of_many_periods_is_said_to_foresee():
    def rule(b, node, past):
        b.guess = pyo.Var(bounds=(0, 9))
        if len(past) < 2:
            return 0.1 * b.guess
        b.enough = pyo.Constraint(expr=past[0].guess >= node["value"])
        return 0

    fan, problem = st.Fan([[0, 0, 2], [0, 0, 8]]), st.Problem(rule)
    with pytest.warns(Note, match="each path's recourse sees its whole future"):
        assert problem.reduce(fan, keep=2).objective == pytest.approx(0.5)
    assert problem.solve(fan).objective == pytest.approx(0.8)


def test_the_time_limit_spares_the_first_round_and_ends_the_others():
    fan = demands(4, 30)
    first = shop().reduce(fan, keep=3, rounds=1)
    assert shop().reduce(fan, keep=3, time_limit=1e-9).objective == first.objective
    began = time.perf_counter()
    assert shop().reduce(fan, keep=3, rounds=10**6, time_limit=0.3).objective <= first.objective
    assert time.perf_counter() - began < 60


def test_progress_counts_the_rounds_and_threads_change_nothing():
    tasks = []

    class Display:
        def started(self, task):
            tasks.append(task)

        def ended(self, task):
            pass

    fan = demands(5, 30)
    token = listener.set(Display())
    try:
        alone = shop().reduce(fan, keep=3, rounds=4, threads=1)
    finally:
        listener.reset(token)
    assert [(x.done, x.total) for x in tasks if x.title == "reducing for the problem"] == [(4, 4)]
    assert shop().reduce(fan, keep=3, rounds=4, threads=3).fan == alone.fan


class Worst(st.RiskMeasure):
    def measure(self, block, costs, probabilities):
        return costs[0]


@pytest.mark.parametrize(
    ("problem", "keywords", "message"),
    [
        (shop(), {"keep": 9}, "keep is 9"),
        (shop(), {"rounds": 0}, "rounds is 0"),
        (shop(), {"time_limit": -1}, "time_limit is -1"),
        (shop(), {"bound": 3}, "no one bound="),
        (shop(), {"tolerance": 0.5}, "no option 'tolerance'"),
        (shop(), {"fan": st.Fan([[1], [2]])}, "with_root"),
        (shop(risk=Worst()), {}, "with_risk"),
    ],
)
def test_bad_input_is_refused(problem, keywords, message):
    with pytest.raises(st.InputError, match=message):
        problem.reduce(**{"fan": demands(0, 5), "keep": 2} | keywords)


def test_a_sweep_reduces_for_its_problem():
    fan, problem = demands(6, 30), shop()
    table = st.sweep(problem, fan, keep=[3], reduction=["energy", "problem"], repeats=2)
    row = table.set_index("reduction").loc["problem"]
    result = problem.reduce(fan, keep=3)
    assert row.filter(like="first[").tolist() == pytest.approx(result.decisions.tolist())
    assert row["relative_distance"] == pytest.approx(result.relative_distance)


MODEL = """
import pyomo.environ as pyo
import scentree as st

def rule(b, node, past):
    b.x = pyo.Var(bounds=(0, None))
    print("the model talks")
    if not past:
        return b.x
    b.met = pyo.Constraint(expr=past[0].x + b.x >= node["bread"])
    return 4 * b.x

problem = st.Problem(rule)
"""


def test_the_commands_reduce_for_a_model(cli):
    Path("shop.py").write_text(MODEL)
    st.write_fan(st.Fan.two_stage({"bread": np.arange(1.0, 23)}), "fan.csv")
    status, out, _ = cli("reduce fan.csv --keep 2 --model shop.py --out few.csv --json")
    assert (status, json.loads(out)["decisions"]) == (0, {"x": pytest.approx(17)})
    assert len(st.read_fan("few.csv")) == 2
    averse = "reduce fan.csv --keep 2 --model shop.py --risk cvar --tail 0 --out few.csv"
    assert "objective 22 on the whole fan" in cli(averse)[1]
    status, out, _ = cli("sweep fan.csv --keep 2 --model shop.py --reduction problem --json")
    assert (status, json.loads(out)[0]["first[x]"]) == (0, pytest.approx(17))
    for flags, message in [
        ("--model shop.py --tolerance 0.5", "--tolerance"),
        ("--model shop.py --keep 2 --method swap", "--method"),
        ("--model shop.py", "needs --keep"),
        ("--keep 2 --rounds 3", "without --model"),
    ]:
        status, _, err = cli(f"reduce fan.csv {flags} --out other.csv")
        assert (status != 0, message in err, Path("other.csv").exists()) == (True, True, False)
