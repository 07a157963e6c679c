"""The reservoirs' maths, against a linear program written by hand, and the system's file."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.optimize import linprog

import scentree as st
from scentree.extend import index_tree
from scentree_models.reservoirs import (
    Line,
    Region,
    Reservoir,
    Reservoirs,
    ShortageTier,
    System,
    ThermalPlant,
    read_system,
)

DEMO = read_system("demo")
DAM = Reservoir(name="dam", region="town", capacity=10, initial=0, max_release=10)
TOWN = System(
    region=[Region(name="town", demand=4)],
    reservoir=[DAM],
    thermal=[ThermalPlant(name="gas", region="town", max_output=3, cost=10)],
    shortage=[ShortageTier(share=1, cost=100)],
)


def solved(system, *inflows):
    names = [x.component for x in system.reservoir]
    return Reservoirs(system).solve(st.Fan([np.transpose(inflows)], components=names))


def test_water_is_kept_against_a_shortage_and_else_used_early():
    solution = solved(replace(TOWN, discount=0.5), [4, 0, 0])
    assert solution.decisions["release[dam]"].tolist() == pytest.approx([2, 1, 1])
    assert solution.objective == pytest.approx(20 + 30 / 2 + 30 / 4)


@pytest.mark.parametrize(("worth", "objective"), [(8, -8 * 2 / 2), (30, 30 + (30 - 30 * 8) / 2)])
def test_water_is_left_at_the_end_if_it_is_worth_more_than_fuel(worth, objective):
    system = replace(TOWN, discount=0.5, reservoir=[replace(DAM, final_value=worth)])
    assert solved(system, [10, 0]).objective == pytest.approx(objective)


def test_release_and_spill_reach_the_next_reservoir_in_the_same_month():
    upper = replace(DAM, name="up", capacity=0, max_release=1, downstream="dam", spill_cost=0.25)
    system = replace(TOWN, reservoir=[replace(DAM, productivity=0.5), upper])
    # One of 5 units drives the upper turbine, and all 5 the lower: gas gives the last 0.5.
    assert solved(system, [0], [5]).objective == pytest.approx(0.5 * 10 + 4 * 0.25)


def test_demand_follows_the_calendar_from_the_start():
    system = replace(TOWN, start="November", region=[Region(name="town", demand=range(1, 13))])
    release = solved(system, [10, 10, 10, 10]).decisions["release[dam]"]
    assert release.tolist() == pytest.approx([10, 10, 1, 2])


def by_hand(system, paths, chances, first_month):
    """Solve with a copy of each variable for each path, tied where the paths still agree."""
    costs, bounds, rows, columns = [], [], [], {}

    def variable(key, low, high, cost):
        columns[key] = len(costs)
        costs.append(chances[key[0]] * system.discount ** key[1] * cost)
        bounds.append((low, high))
        return key

    for s, t in itertools.product(*map(range, paths.shape[:2])):
        last, power = t == paths.shape[1] - 1, {x.name: {} for x in system.region}
        for k, x in enumerate(system.reservoir):
            water = {
                variable((s, t, "level", x), x.min_level, x.capacity, -last * x.final_value): 1,
                variable((s, t, "release", x), 0, x.max_release, 0): 1,
                variable((s, t, "spill", x), 0, None, x.spill_cost): 1,
            }
            water |= {(s, t - 1, "level", x): -1} if t else {}
            for y in (y for y in system.reservoir if y.downstream == x.name):
                water |= {(s, t, "release", y): -1, (s, t, "spill", y): -1}
            rows.append((water, paths[s, t, k] + (t == 0) * x.initial))
            power[x.region][s, t, "release", x] = x.productivity
        for x in system.thermal:
            power[x.region][variable((s, t, x), x.min_output, x.max_output, x.cost)] = 1
        for x in system.line:
            flow = variable((s, t, x), 0, x.capacity, x.cost)
            power[x.source][flow], power[x.target][flow] = -1, 1
        for x in system.region:
            demand = (12 * x.demand)[(first_month + t) % 12]
            for tier in system.shortage:
                power[x.name][variable((s, t, x, tier), 0, tier.share * demand, tier.cost)] = 1
            rows.append((power[x.name], demand))
    for s, t, *what in list(columns):
        twin = next(r for r in range(s + 1) if (paths[r, : t + 1] == paths[s, : t + 1]).all())
        if twin < s:
            rows.append(({(s, t, *what): 1, (twin, t, *what): -1}, 0))
    matrix = np.zeros((len(rows), len(costs)))
    for row, (terms, _) in zip(matrix, rows, strict=True):
        row[[columns[key] for key in terms]] = list(terms.values())
    return linprog(costs, A_eq=matrix, b_eq=[x for _, x in rows], bounds=bounds).fun


@settings(max_examples=25)
@given(seed=some.integers(0, 10_000), start=some.sampled_from([(0, "january"), (10, "november")]))
def test_any_system_has_the_optimum_of_the_plain_program(seed, start):
    generator = np.random.default_rng(seed)
    draw, pick = generator.uniform, generator.choice
    system = System(
        start=start[1],
        discount=draw(0.7, 1),
        region=[*(Region(name=x, demand=draw(2, 12, 12)) for x in "AB"), Region(name="C")],
        reservoir=[
            Reservoir(
                name=name,
                region=str(pick(list("ABC"))),
                min_level=draw(0, 1),
                initial=draw(1, 3),
                capacity=draw(3, 8),
                max_release=draw(1, 6),
                downstream=pick([None, *"xyz"[k + 1 :]]),
                productivity=draw(0.3, 2),
                spill_cost=draw(0, 1),
                final_value=draw(0, 40),
            )
            for k, name in enumerate("xyz")
        ],
        thermal=[
            ThermalPlant(name=x, region=x, min_output=draw(0, 2), max_output=4, cost=draw(5, 50))
            for x in "AB"
        ],
        shortage=[ShortageTier(share=0.2, cost=60), ShortageTier(share=0.8, cost=200)],
        line=[
            Line(source=a, target=b, capacity=draw(0, 4), cost=draw(0, 2))
            for a, b in itertools.permutations("ABC", 2)
        ],
    )
    paths, chances = draw(0, 6, (4, 4, 3)), generator.dirichlet(np.ones(4))
    paths[:, 0] = paths[0, 0]
    paths[1, :2], paths[3, :3] = paths[0, :2], paths[2, :3]
    solution = Reservoirs(system).solve(st.Fan(paths, chances, components=["x", "y", "z"]))
    assert solution.objective == pytest.approx(by_hand(system, paths, chances, start[0]))


@pytest.mark.parametrize("name", ["dam", "Três Marias", "1", "a,b", "it's [full]"])
def test_the_charts_add_up_whatever_the_names(name, saved):
    first, *others = DEMO.reservoir
    system = replace(
        DEMO, start="march", reservoir=[replace(first, name=name, inflow="upper"), *others]
    )
    assert read_system(saved(system.to_toml(), "system.toml")) == system
    year = Reservoirs(DEMO).path_model.simulate(1, 16)
    fan, problem = st.Fan(year.values[:, 2:], components=year.components), Reservoirs(system)
    solution = problem.solve(fan)
    storage, supply = problem.charts(index_tree(fan), solution.decisions)
    assert list(storage.lines) == [name, "lower", "lake"]
    np.testing.assert_allclose(storage.lines[name], solution.decisions.iloc[:, 0])
    np.testing.assert_allclose(sum(supply.areas.values()), supply.lines["demand"])
    assert supply.lines["demand"][0] == 120 + 245


def test_a_missing_inflow_is_named():
    with pytest.raises(st.InputError, match="reservoir 'dam'.*'dam'|'dam'.*reservoir 'dam'"):
        Reservoirs(TOWN).solve(st.Fan([[1, 2]], components=["river"]))


def test_only_the_demo_brings_inflows():
    model = Reservoirs(DEMO).path_model
    assert (model.step, model.start) == (Reservoirs.step, Reservoirs(DEMO).start)
    assert model.simulate(4000).values[:, 5, 0].mean() == pytest.approx(230, rel=0.03)
    assert Reservoirs(TOWN).path_model is None


def test_pasted_spaces_and_loose_accents_change_nothing(saved):
    text = DEMO.to_toml().replace("lake", "Três Marias")
    pasted = text.replace(" ", "\xa0").replace("ê", "e\u0302")
    assert read_system(saved(pasted, "pasted.toml")) == read_system(saved(text, "clean.toml"))


def test_a_file_as_windows_saves_it(tmp_path):
    path = tmp_path / "system.toml"
    for encoding in ("utf-8-sig", "utf-16"):
        text = DEMO.to_toml().replace("capacity", "Capacity")
        path.write_text(text, encoding=encoding, newline="\r\n")
        assert read_system(path) == DEMO


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version is missing"),
        ("version = 1", "version = 3", "version is 3.*upgrade"),
        ("discount = 0.99", "discount = 0,99", "not valid TOML.*line 3.*decimal point"),
        ("discount = 0.99", "discount = 0.01", "discount is 0.01.*write 0.99"),
        ('"january"', '"spring"', "start is 'spring'"),
        ("max_release", "max_relase", r"number 1 \('upper'\).*did you mean 'max_release'"),
        ("initial = 500.0", "", r"\('upper'\) lacks initial"),
        ("initial = 500.0", "initial = 2000", r"'upper': initial \(2000\) is above capacity"),
        ("initial = 500.0", 'initial = "500"', "'upper': initial is '500', but must be a number"),
        ("initial = 500.0", "initial = nan", "initial is nan"),
        ("min_level = 0.0", "min_level = 600", "min_level.*above initial"),
        ("max_release = 220.0", "max_release = -1", "at least 0"),
        ("min_output = 0.0", "min_output = 99", "'biomass': min_output.*above max_output"),
        ("[130.0, ", "[", "'hills': demand has 11 numbers"),
        ("[130.0, ", "[-130, ", "'hills': demand.*at least 0"),
        ('region = "hills"', 'region = "hill"', "'upper' has the region 'hill'.*'hills', 'coast'"),
        ('downstream = "lower"', 'downstream = "sea"', "downstream 'sea', which does not exist"),
        ('name = "lower"', 'name = "lower"\ndownstream = "upper"', "in a circle"),
        ('name = "lake"', 'name = "upper"', "two of.*named 'upper'"),
        ('name = "lake"', "name = 3", "name in quotes"),
        ("share = 0.9", "share = 90", "add up to 90.1"),
        ('target = "coast"', 'target = "hills"', "two different regions"),
        ('"coast"\ntarget = "hills"', '"hills"\ntarget = "coast"', "two lines run from 'hills'"),
        ("[[line]]", "[[lines]]", "did you mean 'line'"),
    ],
)
def test_a_faulty_file_is_refused(old, new, message, saved):
    with pytest.raises(st.InputError, match=f"system.toml.*{message}"):
        read_system(saved(DEMO.to_toml().replace(old, new, 1), "system.toml"))


def test_what_is_no_system_is_refused(tmp_path):
    with pytest.raises(st.InputError, match="no system 'dmeo'; give 'demo'"):
        read_system("dmeo")
    with pytest.raises(st.InputError, match="folder"):
        read_system(tmp_path)
    with pytest.raises(st.InputError, match="needs a System"):
        Reservoirs("demo")
    with pytest.raises(st.InputError, match=r"add \[\[shortage\]\]"):
        replace(TOWN, shortage=[])
