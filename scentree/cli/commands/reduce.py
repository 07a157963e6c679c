"""The commands ``reduce``, ``curve`` and ``distance``."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...core.checks import counted
from ...report.figures import amounts, described
from ..flags import common
from ..flags.fans import FanFlags
from ..flags.models import ModelFlags
from ..flags.trees import MetricFlags
from ..output import (
    aligned,
    check_target,
    facts,
    print_result,
    remark_on_recourse,
    remark_on_root,
    say,
)

_MOST_FOR_RELATIVE = 20_000
_MOST_PRINTED = 30
_LEAST_SPREAD = 0.8
"""Scenarios that keep less of the spread than this tend to give plans with too little reserve."""
_TREE_SUFFIXES = (".json", ".dat", ".sr2")


@dataclass(frozen=True)
class CostFlags:
    """What replaces the metric, and what a reduction may use."""

    costs: Annotated[
        Path | None,
        Option(metavar="FILE", help="A matrix (CSV or .npy): the cost of replacing row by column."),
    ] = None
    fortet_mourier: Annotated[
        float | None, Option(metavar="ORDER", help="Use the Fortet-Mourier costs of this order.")
    ] = None
    memory: common.Memory = None
    seed: Annotated[int, Option(help="Seed of sampled, energy and --model.")] = 0

    def keywords(self, fan: st.Fan, metric: st.Metric | None, reading: FanFlags) -> dict[str, Any]:
        """Return the keywords for a reduction of `fan`."""
        from ...formats.cost_files import read_costs

        shared = {"memory": self.memory, "seed": self.seed}
        if self.fortet_mourier is None:
            style = {"decimal": reading.decimal, "encoding": reading.encoding}
            costs = read_costs(self.costs, fan.names, **style) if self.costs else None
            return {"metric": metric, "costs": costs, **shared}
        if self.costs:
            raise st.InputError("both --costs and --fortet-mourier were given; give only one")
        matrix = st.fortet_mourier_costs(
            fan, self.fortet_mourier, metric=metric, memory=self.memory
        )
        return {"costs": matrix, **shared}


@dataclass(frozen=True)
class ProblemFlags:
    """The model that a fan is reduced for."""

    model: Annotated[
        str | None,
        Option(help="Choose by what scenarios cost this model: a name, FILE.py:NAME or FILE.cor."),
    ] = None
    config: Annotated[str | None, Option(help="With --model: its settings.")] = None
    rounds: Annotated[int | None, Option(help="With --model: the rounds.  [default: 8]")] = None
    gap: Annotated[
        float | None, Option(help="With --model: the gap of each solve.  [default: 0.0001]")
    ] = None
    risk: Annotated[str | None, Option(help="With --model: cvar, in place of the mean.")] = None
    tail: Annotated[float | None, Option(help="With --risk: the share of bad outcomes.")] = None
    risk_weight: Annotated[
        float | None, Option(help="With --risk: the tail's weight against the mean.  [default: 1]")
    ] = None

    def problem(self) -> st.Problem | None:
        """Return the problem that the flags name, if they name one."""
        if self.model is None:
            for field in fields(self):
                if getattr(self, field.name) is not None:
                    flag = "--" + field.name.replace("_", "-")
                    raise st.InputError(
                        f"{flag} has no effect without --model; add that, or drop {flag}"
                    )
            return None
        named = ModelFlags(
            model=self.model,
            config=self.config,
            risk=self.risk,
            tail=self.tail,
            risk_weight=self.risk_weight,
        )
        return named.problem()

    def keywords(self) -> dict[str, Any]:
        """Return those of `Problem.reduce` that were given."""
        given = {"rounds": self.rounds, "gap": self.gap}
        return {name: x for name, x in given.items() if x is not None}


def reduce(
    context: Context,
    fan: Annotated[Path, Argument(help="The fan or tree to reduce.")],
    out: Annotated[Path, Option(metavar="FAN", help="The file to write.")],
    keep: Annotated[int | None, Option(help="Scenarios to keep.")] = None,
    tolerance: common.Tolerance = None,
    method: Annotated[
        str, Option(help="forward, backward, fast_backward, swap, sampled, exact or energy.")
    ] = "forward",
    certify: Annotated[bool, Option("--certify", help="Prove a lower bound too.")] = False,
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For the method exact; for --model only if given.")
    ] = 60,
    *,
    measuring: MetricFlags,
    costing: CostFlags,
    modelling: ProblemFlags,
    reading: FanFlags,
    as_json: common.Json = False,
) -> None:
    """Keep the scenarios that stand best for a fan or a tree."""
    check_target(out)
    metric = measuring.metric()
    wanted: dict[str, Any] = {"keep": keep, "tolerance": tolerance, "method": method}
    wanted |= {"certify": certify, "time_limit": time_limit}
    if modelling.model is not None:
        _check_flags_for_model(context)
    # What a user's model prints must not get into the results.
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = modelling.problem()
        source = reading.read_either(fan)
        paths = source if isinstance(source, st.Fan) else st.Fan.from_tree(source)
        wanted |= costing.keywords(paths, metric, reading)
        if problem is not None:
            wanted = {name: wanted[name] for name in ("keep", "metric", "memory", "seed")}
            wanted["time_limit"] = time_limit if _is_given(context, "time_limit") else None
            text, data = _reduced_for(problem, paths, out, wanted | modelling.keywords())
        elif source is not paths and out.suffix.lower() in _TREE_SUFFIXES:
            text, data = _reduced_tree(source, out, wanted)
        else:
            text, data = _reduced_fan(paths, out, wanted)
    print_result(
        f"{out}: {text}, kept of {len(paths):,}\n{_accuracy(data)}{_decided(data)}",
        {"out": str(out), **data},
        as_json,
    )
    if problem is None and min(data["spread"].values()) < _LEAST_SPREAD:
        say(_advice_on_spread(data, method))


def curve(
    fan: Annotated[Path, Argument(help="The fan file.")],
    method: Annotated[str, Option(help="forward, backward, fast_backward or sampled.")] = "forward",
    keep: Annotated[int | None, Option(help="Stop at this many scenarios.")] = None,
    out: Annotated[Path | None, Option(metavar="CSV", help="Save every row here.")] = None,
    *,
    measuring: MetricFlags,
    costing: CostFlags,
    reading: FanFlags,
    as_json: common.Json = False,
) -> None:
    """Print the distance for each number of scenarios kept."""
    import numpy as np

    from ...tables.writing import write_csv

    paths = reading.read(fan)
    with st.show_progress():
        keywords = costing.keywords(paths, measuring.metric(), reading)
        table = st.accuracy_curve(paths, method=method, keep=keep, **keywords)
    if out:
        write_csv(table, out)
        say(f"wrote {out}")
    shown = table
    if len(table) > _MOST_PRINTED and not as_json:
        shown = table[table["keep"].isin(np.geomspace(1, len(table), _MOST_PRINTED).round())]
        say(f"note: {len(shown)} of {len(table):,} rows are shown; --out and --json give all")
    columns = shown["keep"], amounts(shown["distance"]), shown["relative_distance"]
    rows = [
        {"keep": f"{count:,}", "distance": distance, "relative": f"{share:.4f}"}
        for count, distance, share in zip(*columns, strict=True)
    ]
    print_result(aligned(rows), table.to_dict("records"), as_json)


def distance(
    first: Annotated[Path, Argument(help="A fan or a tree; the scales are worked out on it.")],
    second: Annotated[Path, Argument(help="Another, of the same periods and components.")],
    nested: Annotated[bool, Option("--nested", help="Also count when things are known.")] = False,
    memory: common.Memory = None,
    *,
    measuring: MetricFlags,
    reading: FanFlags,
    as_json: common.Json = False,
) -> None:
    """Measure the Kantorovich or the nested distance between two fans or trees."""
    a, b = reading.read_either(first), reading.for_another().read_either(second)
    kind, measure = ("nested", st.nested_distance) if nested else ("Kantorovich", st.kantorovich)
    with st.show_progress():
        value = measure(a, b, metric=measuring.metric(), memory=memory)
    print_result(f"{kind} distance {value:.6g}", {"kind": kind.lower(), "distance": value}, as_json)


def _is_given(context: Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _check_flags_for_model(context: Context) -> None:
    for name in ("tolerance", "method", "certify", "costs", "fortet_mourier"):
        if _is_given(context, name):
            flag = "--" + name.replace("_", "-")
            raise st.InputError(
                f"--model chooses by what the scenarios cost, so {flag} has no effect; drop one"
            )
    if not _is_given(context, "keep"):
        raise st.InputError("--model needs --keep, the number of scenarios, such as --keep 10")


def _reduced_for(
    problem: st.Problem, fan: st.Fan, out: Path, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    remark_on_root(fan)
    remark_on_recourse(fan)
    result: Any = problem.reduce(fan, **keywords)
    text, data = _saved(result, fan, out, keywords)
    return text, data | {"objective": result.objective, "decisions": result.decisions.to_dict()}


def _reduced_fan(fan: st.Fan, out: Path, keywords: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    return _saved(st.reduce(fan, **keywords), fan, out, keywords)


def _saved(
    result: st.Reduction, fan: st.Fan, out: Path, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    st.write_fan(result.fan, out)
    metric = keywords.get("metric") or st.Metric()
    # With other norms and orders, the best single scenario takes a pass over all pairs.
    quick = len(fan) <= _MOST_FOR_RELATIVE or metric.norm == metric.order
    return described(result.fan), {
        **facts(result.fan),
        "kept": result.kept.tolist(),
        "probabilities": result.fan.probabilities.tolist(),
        "distance": result.distance,
        "relative_distance": result.relative_distance
        if quick or keywords.get("tolerance")
        else None,
        "bias": result.bias,
        "spread": result.spread,
        "lower_bound": result.lower_bound,
        "proven": result.proven,
    }


def _reduced_tree(tree: Any, out: Path, keywords: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    from ...reduction.losses import bias_of, spread_of

    subtree = st.reduce_tree(tree, **keywords)
    st.write_tree(subtree, out)
    found = subtree.graph
    kept = st.Fan.from_tree(subtree)
    paths = st.Fan.from_tree(tree)
    leaves = len(kept)
    return f"{counted(len(subtree), 'node')} and {counted(leaves, 'scenario')}", {
        "nodes": len(subtree),
        "scenarios": leaves,
        **{name: found.get(name) for name in ("distance", "relative_distance", "lower_bound")},
        "bias": bias_of(kept, paths),
        "spread": spread_of(kept, paths),
        "proven": found.get("proven", False),
    }


def _accuracy(data: dict[str, Any]) -> str:
    from ...reduction.losses import worst_losses

    parts = [f"distance {data['distance']:.6g}"]
    if data["relative_distance"] is not None:
        parts.append(f"relative {data['relative_distance']:.4f}")
    bound = data["lower_bound"]
    if data["proven"]:
        parts.append("proven best")
    elif bound is not None:
        excess = f", so at most {data['distance'] / bound - 1:.2%} above the best" if bound else ""
        parts.append(f"lower bound {bound:.6g}{excess}")
    losses = worst_losses(data["bias"], data["spread"])
    return f"{', '.join(parts)}\nbias {losses['bias']}, spread {losses['spread']}"


def _decided(data: dict[str, Any]) -> str:
    """Return the lines on the root's decisions, if the reduction was for a model."""
    if "decisions" not in data:
        return ""
    text = f"\nobjective {data['objective']:,.8g} on the whole fan"
    decisions = list(data["decisions"].items())
    rows = [{"decision": name, "value": f"{x:z,.6g}"} for name, x in decisions[:_MOST_PRINTED]]
    if rows:
        text += f"\n{aligned(rows)}"
    if len(decisions) > len(rows):
        text += f"\nand {len(decisions) - len(rows):,} more, which --json gives"
    return text


def _advice_on_spread(data: dict[str, Any], method: str) -> str:
    name = min(data["spread"], key=data["spread"].get)
    count = data["scenarios"]
    if method == "energy" or count == 1:
        mend = "keep more scenarios"
    else:
        mend = f"--method energy --keep {count} usually keeps more"
    return (
        f"note: the kept scenarios have only {data['spread'][name]:.0%} of the spread of {name!r}, "
        f"so a plan on them may hold too little in reserve; {mend}"
    )
