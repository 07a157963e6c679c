"""Making a deterministic model multistage, beside the other ways. Needs the extra bench."""

import json
import runpy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from harness import HISTORY, need, report, run, timed

import scentree as st
from scentree.extend import Settings, index_tree
from scentree.problem import arrays_of

PATHS, HOURS = 1000, 168
RTS_GMLC = HISTORY.parent / "units" / "pglib_uc_rts_gmlc_2020-07-06.json"
RTS_GMLC_RELAXED = 3_720_622.00
"""The optimum of the linear relaxation, in pglib-uc's own formulation."""


def build(data: pd.DataFrame) -> Any:
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=data.index)
    m.price = pyo.Param(m.T, initialize=data["price"].to_dict())
    m.charge = pyo.Var(m.T, bounds=(0, 10))
    m.discharge = pyo.Var(m.T, bounds=(0, 10))
    m.level = pyo.Var(m.T, bounds=(0, 40))

    @m.Constraint(m.T)
    def balance(m: Any, t: int) -> Any:
        before = m.level[t - 1] if t else 0
        return m.level[t] == before + 0.88 * m.charge[t] - m.discharge[t]

    profit = sum(m.price[t] * (m.discharge[t] - m.charge[t]) for t in m.T)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def rule(b: Any, node: st.Node, past: Any) -> Any:
    b.charge = pyo.Var(bounds=(0, 10))
    b.discharge = pyo.Var(bounds=(0, 10))
    b.level = pyo.Var(bounds=(0, 40))
    before = past[0].level if past else 0
    b.balance = pyo.Constraint(expr=b.level == before + 0.88 * b.charge - b.discharge)
    return node["price"] * (b.discharge - b.charge)


def mpisppys_form(tables: list[pd.DataFrame]) -> Any:
    """The paths share their first hour alone, so that is all that it has to tie together."""
    from mpisppy.utils import sputils

    def scenario(name: str) -> Any:
        model = build(tables[int(name.removeprefix("path"))])
        first = [model.charge[0], model.discharge[0], model.level[0]]
        sputils.attach_root_node(model, model.price[0] * (first[1] - first[0]), first)
        model._mpisppy_probability = 1 / len(tables)
        return model

    return sputils.create_EF([f"path{k}" for k in range(len(tables))], scenario)


def battery() -> None:
    """A week's battery with immutable Params on 1,000 paths, from nothing to the extensive form."""
    prices = st.PathModel.default().simulate(PATHS, HOURS).values[:, :, 1].copy()
    prices[:, 0] = prices[0, 0]
    tree = index_tree(st.Fan(prices, components=["price"]))
    tables = [pd.DataFrame({"price": path}) for path in prices]
    mpisppys_form(tables[:2])  # Its imports.

    def arrays(make: Any) -> Any:
        return arrays_of(make(), tree, Settings())

    ours, seconds = timed(partial(arrays, lambda: st.Problem.from_model(build, tables[0])), 3)
    traced, of_rule = timed(partial(arrays, lambda: st.Problem(rule, sense="max", trace=True)), 3)
    each = timed(lambda: [len(build(table).T) for table in tables])[1]
    theirs = timed(partial(mpisppys_form, tables))[1]
    report("nodes", len(tree))
    report(
        "its costs differ from the rule's by", np.abs(ours.cost - traced.cost).max(), at_most=1e-12
    )
    report("from_model", seconds, "s")
    report(f"a Pyomo model for each path, {each:.1f} s: slower", each / seconds, "×", at_least=20)
    report(f"over a traced rule's {of_rule:.2f} s", seconds / of_rule, "×", at_most=2)
    report(f"mpi-sppy's extensive form, {theirs:.1f} s: slower", theirs / seconds, "×")


def commitment() -> None:
    """The model of examples/unit_commitment.py on pglib-uc's rts_gmlc, relaxed, on one path."""
    need(RTS_GMLC)
    system = json.loads(RTS_GMLC.read_text("utf-8"))
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "unit_commitment.py"))
    data = pd.DataFrame({name: system[name] for name in ("demand", "reserves")}, range(1, 49))
    make = partial(example["build"], system=system, shed_cost=1e5)
    one_build = timed(partial(make, data))[1]
    path = st.Fan([data["demand"]], components=["demand"])
    solution = st.Problem.from_model(make, data).solve(path, relax=True)
    report("variables", solution.size["continuous"])
    report(
        f"building, over one plain build of {one_build:.1f} s",
        solution.seconds["build"] / one_build,
        "×",
    )
    report(
        "the optimum, off the library's by",
        abs(solution.objective / RTS_GMLC_RELAXED - 1),
        at_most=1e-4,
    )


if __name__ == "__main__":
    run([battery, commitment])
