from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings

import scentree as st
from scentree.extend import index_tree
from scentree_models.hydrothermal import HydroThermal, read_portfolio
from scentree_models.hydrothermal.lagrangian import ramping, storage, thermal
from scentree_models.hydrothermal.lagrangian.instance import make_instance
from scentree_models.hydrothermal.lagrangian.levels import LOOSE, STRICT
from scentree_models.hydrothermal.lagrangian.schedule import PlantSchedule
from scentree_models.hydrothermal.lagrangian.search import LagrangianSearch
from support.commitments import audited_profit, cost_points
from support.generators import (
    detailed_portfolio,
    power_values,
    ragged_tree,
    random_portfolio,
    seeds,
    windy_values,
)
from support.rules import load_schedule


def case(seed, units=None, plants=None):
    rng = np.random.default_rng(seed)
    tree = ragged_tree(rng, rng.integers(1, 11), power_values, early_leaves=True)
    return rng, random_portfolio(rng, units, plants), index_tree(tree)


def detailed_case(seed, units=None, plants=None):
    rng = np.random.default_rng(seed)
    tree = ragged_tree(rng, rng.integers(1, 9), windy_values, early_leaves=True)
    return rng, detailed_portfolio(rng, units, plants), index_tree(tree)


def subproblem_optimum(portfolio, tree, instance, own_cost):
    """Solve the Pyomo model without the rows that tie the plants together."""
    model = HydroThermal(portfolio).extensive_form(tree)
    model.objective.deactivate()
    total = 0
    for place, node in enumerate(instance.order):
        model.node[node].balance.deactivate()
        model.node[node].reserve.deactivate()
        total += tree.probabilities[node] * own_cost(model.node[node], place)
    model.priced = pyo.Objective(expr=total)
    return st.solve(model, gap=0).objective


@given(seeds)
def test_the_thermal_program_equals_its_subproblem(seed):
    rng, portfolio, tree = case(seed, units=1, plants=0)
    instance, unit, count = make_instance(portfolio, tree), portfolio.thermal[0], len(tree)
    energy, reserve = rng.uniform(-20, 90, count), rng.uniform(0, 15, count)
    running, output, on = np.empty(count), np.empty(count), np.empty(count, dtype=bool)
    thermal.best_output(instance.units, 0, energy, reserve, running, output)
    work = thermal.commitment_workspace(count)
    value = thermal.commit(instance.nodes, instance.units, 0, running, unit.start_cost, work, on)
    fuel = tree.component("gas")[instance.order] if unit.fuel else np.ones(count)

    def own_cost(b, n):
        on, output = b.on[unit.name], b.output[unit.name]
        cost = (unit.no_load_cost + unit.marginal_cost[0] * unit.min_mw) * on
        cost += sum(m * b.slice[unit.name, k] for k, m in enumerate(unit.marginal_cost))
        earned = energy[n] * output + reserve[n] * (unit.max_mw * on - output)
        return fuel[n] * cost + unit.start_cost * b.start[unit.name] - earned

    assert value == pytest.approx(subproblem_optimum(portfolio, tree, instance, own_cost), abs=1e-4)


@given(seeds)
def test_the_program_with_ramps_encloses_its_subproblem_and_is_exact_unless_rounded(seed):
    rng, portfolio, tree = detailed_case(seed, units=1, plants=0)
    portfolio, (unit,) = replace(portfolio, reserve=0.1), portfolio.thermal
    assume(not unit.is_simple)
    instance, count, name = make_instance(portfolio, tree), len(tree), unit.name
    energy, reserve = rng.uniform(-20, 90, count), rng.uniform(0, 15, count)
    levels, program = instance.levels, ramping.new_program(instance.levels)
    mw = unit.min_mw + levels.mw[0]
    program.at_level[:] = np.interp(mw, *cost_points(unit)) - np.outer(energy - reserve, mw)
    program.at_reach[:] = -np.outer(reserve, mw)
    loose, strict = (
        ramping.best_trajectory(instance.nodes, instance.units, levels, 0, kind, program)
        for kind in (LOOSE, STRICT)
    )

    def own_cost(b, n):
        on, output = b.on[name], b.output[name]
        cost = unit.cost_at_minimum * on + unit.start_cost * b.start[name]
        cost += sum(m * b.slice[name, k] for k, (_, m) in enumerate(unit.slices))
        for (_, less), (hours, more) in pairwise([(0, unit.start_cost), *unit.start_cost_after]):
            cost += (more - less) * b.cold_start[name, hours]
        held = b.spinning[name] if b.component("spinning") else unit.max_mw * on - output
        return cost - energy[n] * output - reserve[n] * held

    optimum = subproblem_optimum(portfolio, tree, instance, own_cost)
    assert loose - 1e-4 <= optimum <= strict + 1e-4
    if unit.limits.up == unit.limits.down:
        assert loose == strict


@given(seeds)
def test_the_storage_program_equals_its_subproblem(seed):
    rng, portfolio, tree = case(seed, units=0, plants=1)
    instance, name, count = make_instance(portfolio, tree), portfolio.storage[0].name, len(tree)
    plant, price = instance.plants[0], rng.uniform(-20, 60, count).round(-1)
    ranges = np.tile([plant.pump_mw, plant.turbine_mw], count)
    bids = storage.Bids(2 * np.arange(count + 1), price.repeat(2), ranges)
    net, level = np.empty((2, count))
    storage.operate(
        instance.nodes, plant, bids, storage.storage_workspace(count, 2 * count), net, level
    )
    optimum = subproblem_optimum(
        portfolio, tree, instance, lambda b, n: price[n] * (b.pump[name] - b.turbine[name])
    )
    assert -instance.nodes.weight @ (price * net) == pytest.approx(optimum, abs=1e-5)


@given(seeds)
def test_one_plant_against_fixed_commitments_equals_the_dispatch_lp(seed):
    rng, portfolio, tree = case(seed, plants=1)
    instance = make_instance(portfolio, tree)
    on, work = np.empty(instance.shape, dtype=bool), thermal.commitment_workspace(len(tree))
    model = HydroThermal(portfolio).extensive_form(tree)
    for k, unit in enumerate(portfolio.thermal):
        thermal.commit(
            instance.nodes, instance.units, k, rng.normal(size=len(tree)), 0.0, work, on[k]
        )
        for node, state in zip(instance.order, on[k], strict=True):
            model.node[node].on[unit.name].fix(int(state))
    schedule = PlantSchedule(instance, on.T, np.zeros((1, len(tree))), np.zeros(on.T.shape))
    assert instance.revenue - schedule.cost() == pytest.approx(st.solve(model).objective, abs=1e-4)


@settings(max_examples=40)
@given(seeds)
def test_schedule_and_bound_enclose_the_optimum(seed):
    _, portfolio, tree = case(seed)
    problem = HydroThermal(portfolio)
    solution = problem.solve(tree, method="lagrangian", gap=1e-6)
    optimum = problem.solve(tree, gap=0, start=False)
    relaxed = problem.solve(tree, relax=True).objective
    turnover = 50 * tree.probabilities @ tree.component("load") + abs(relaxed)
    rounding = 1e-7 * turnover
    assert solution.objective - rounding <= optimum.objective <= solution.bound + rounding
    assert relaxed - rounding <= solution.bound <= relaxed + 1e-3 * turnover
    assert (solution.status == "optimal") == (solution.gap <= 1.001e-6)
    assert solution.size == optimum.size

    model = problem.extensive_form(tree)
    load_schedule(problem, model, solution.decisions)
    for row in model.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) > -1e-6, row.name
    for x in model.component_data_objects(pyo.Var):
        assert x.lb - 1e-9 <= x.value <= (np.inf if x.ub is None else x.ub + 1e-9), x.name
        assert x.is_continuous() or x.value in (0, 1)
    assert model.objective() == pytest.approx(solution.objective, abs=rounding)


@settings(max_examples=15)
@given(seeds)
def test_with_ramps_both_methods_keep_every_rule_and_the_bound_holds(seed):
    _, portfolio, tree = detailed_case(seed)
    problem = HydroThermal(portfolio)
    rough, best = problem.solve(tree, method="lagrangian"), problem.solve(tree, gap=0, start=False)
    rounding = 1e-6 * abs(best.objective) + 1e-3
    assert rough.objective - rounding <= best.objective <= rough.bound + rounding
    # HiGHS sees only the commitments that the Lagrangian bound leaves open.
    narrowed = problem.solve(tree, gap=0.01)
    assert narrowed.status == "optimal"
    assert narrowed.objective - rounding <= best.objective <= narrowed.bound + rounding
    for solution in (rough, best, narrowed):
        audited = audited_profit(portfolio, tree, solution.decisions)
        assert audited == pytest.approx(solution.objective, abs=rounding)


@pytest.mark.parametrize("seed", [46, 75])
def test_a_flipped_commitment_costs_at_least_its_bound(seed):
    _, portfolio, tree = detailed_case(seed, units=2)
    problem, instance = HydroThermal(portfolio), make_instance(portfolio, tree)
    search = LagrangianSearch(instance, 0, None)
    search.run()
    bounds, model = search.bounds_if_flipped(), problem.extensive_form(tree)
    assert bounds.max() > search.bound + 100
    for place, unit in np.argwhere(bounds > search.bound)[:12]:
        on = model.node[instance.order[place]].on[portfolio.thermal[unit].name]
        model.flipped = pyo.Constraint(expr=on == int(not search.schedule.on[place, unit]))
        with suppress(st.InfeasibleError):
            cost = instance.revenue - st.solve(model, gap=0, diagnose=0).objective
            assert cost >= bounds[place, unit] - 1e-4
        del model.flipped


def test_auto_hands_a_schedule_that_misses_the_gap_to_highs(monkeypatch):
    monkeypatch.setattr("scentree_models.hydrothermal.model.AUTO_BINARIES", 0)
    _, portfolio, tree = detailed_case(75, units=2)
    problem = HydroThermal(portfolio)
    alone = problem.solve(tree, method="lagrangian")
    assert alone.status == "feasible"
    assert problem.solve(tree, method="auto", gap=2 * alone.gap).method == "lagrangian"
    helped = problem.solve(tree, method="auto")
    assert (helped.status, helped.method, "start" in helped.seconds) == (
        "optimal",
        "extensive",
        True,
    )


def test_prices_are_the_markets_where_it_has_room_on_both_sides():
    small = read_portfolio("small")
    liquid = replace(small, market=replace(small.market, max_buy=1e4, max_sell=1e4, fee=0))
    fan = st.PathModel.default().simulate(3, 48)
    prices = HydroThermal(liquid).solve(fan, method="lagrangian").prices
    assert prices["energy"].to_numpy() == pytest.approx(index_tree(fan).component("price"))
    assert (prices["reserve"] == 0).all()


def test_a_real_size_reaches_its_gap_and_a_time_limit_still_gives_a_schedule():
    problem, fan = HydroThermal(read_portfolio("large")), st.PathModel.default().simulate(8)
    good = problem.solve(fan, method="lagrangian", gap=0.003)
    assert good.status == "optimal"
    for method in ("lagrangian", "extensive"):
        hurried = problem.solve(
            st.Fan(fan.values[:1], components=fan.components), method=method, time_limit=1e-3
        )
        assert hurried.status == "feasible"
        assert hurried.objective < hurried.bound < 0
