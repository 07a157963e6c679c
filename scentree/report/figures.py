"""Numbers as people read them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..core.checks import counted

NOTHING = "-"
_MOST_DECISIONS = 6

LARGE_GAP = 0.05
"""With a training gap above this, a policy's figure may say more of the training than of SDDP."""


def amounts(values: Iterable[float]) -> list[str]:
    """Return amounts with the same decimals: enough for six digits of the largest."""
    values = list(values)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    decimals = min(max(5 - math.floor(math.log10(largest or 1e5)), 0), 15)
    return [formatted(value, f"z,.{decimals}f") for value in values]


def formatted(value: float, style: str) -> str:
    """Return a number in `style`, or a dash for NaN."""
    return NOTHING if math.isnan(value) else format(value + 0.0, style)


def money(amount: str, problem: Any) -> str:
    """Return an amount with the model's unit of money, if it names one."""
    return f"{amount} {problem.currency}" if problem.currency else amount


def sweep_cells(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return the rows of a sweep as text, under their headings."""
    texts = iter(amounts(row[name] for row in rows for name in ("objective", "bound")))
    return [
        {
            **size,
            "scenarios": f"{row['scenarios']:,}",
            "nodes": f"{row['nodes']:,}",
            "distance": f"{row['relative_distance']:.3f}",
            "bias": f"{row['bias']:+z.1%}",
            "binaries": formatted(row["binaries"], ",.0f"),
            "method": row["method"] or NOTHING,
            "status": row["status"],
            "objective": next(texts),
            "bound": next(texts),
            "gap": formatted(row["gap"], ".2%"),
            "seconds": formatted(row["seconds"], ".1f"),
        }
        for row, size in zip(rows, _size_cells(rows), strict=True)
    ]


def backtest_cells(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return the backtests of a sweep as text, under their headings."""
    names = ("backtest", "backtest_high", "foresight", "regret", "regret_high")
    figures = []
    for row in rows:
        mean, high, foresight, regret, most_regret = (row[name] for name in names)
        figures += [mean, high - mean, foresight, regret, most_regret - regret]
        figures += [row["gain"], row["gain_high"] - row["gain"], row["risk"]]
        lead = row.get("over_hold", math.nan)
        figures += [lead, row.get("over_hold_high", math.nan) - lead]
    texts = iter(amounts(figures))
    cells = [
        {
            **size,
            "nodes": f"{row['nodes']:,}",
            "backtest": give_or_take(next(texts), next(texts)),
            "foresight": next(texts),
            "regret": give_or_take(next(texts), next(texts)),
            "gain": give_or_take(next(texts), next(texts)),
            "risk": next(texts),
            "over hold": give_or_take(next(texts), next(texts)),
            "infeasible": str(row["infeasible_paths"]),
            "failed": str(row["failed_paths"]),
            "use": "this" if row.get("recommended") else "",
        }
        for row, size in zip(rows, _size_cells(rows), strict=True)
    ]
    return _without(
        cells,
        risk=all(x["backtest"].startswith(x["risk"]) for x in cells),
        use=not any(x["use"] for x in cells),
        **{"over hold": not any("hold" in row for row in rows)},
    )


def random_cells(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return, for each count, the backtests of its reduced fans and of its random samples."""
    compared = [row for row in rows if not math.isnan(row.get("random", math.nan))]
    lines = []
    for count in sorted({row["keep"] for row in compared}):
        own = [row for row in compared if row["keep"] == count]
        for row in own:
            reach = row["over_random_high"] - row["over_random"]
            name = row.get("reduction", "the reduction")
            lines.append((count, name, row["risk"], row["over_random"], reach))
        lines.append((count, "random, average", own[0]["random"], math.nan, math.nan))
        lines.append((count, "random, best", own[0]["random_best"], math.nan, math.nan))
    texts = iter(amounts(figure for _, _, *figures in lines for figure in figures))
    return [
        {
            "keep": f"{count:g}",
            "chosen by": name,
            "result": next(texts),
            "lead over random": give_or_take(next(texts), next(texts)),
        }
        for count, name, *_ in lines
    ]


def first_cells(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return the root's decisions that differ most between the rows, and their spreads."""
    keys = dict.fromkeys(key for row in rows for key in row if key.startswith("first["))
    columns = {key[6:-1]: [row.get(key, math.nan) for row in rows] for key in keys}
    noise = 1e-11 * max((abs(x) for own in columns.values() for x in own if x == x), default=0)
    columns = {name: [0.0 if abs(x) < noise else x for x in own] for name, own in columns.items()}
    known = {name: [x for x in column if x == x] or [0] for name, column in columns.items()}
    order = sorted(
        known, key=lambda name: (min(known[name]) - max(known[name]), not any(known[name]))
    )
    texts = {name: _decision_texts(columns[name]) for name in order[:_MOST_DECISIONS]}
    for name in ("first_spread", "objective_spread"):
        if name in rows[0]:
            texts[name.replace("_", " ")] = amounts(row[name] for row in rows)
    return [
        size | {f"{name} " if name in size else name: x[k] for name, x in texts.items()}
        for k, size in enumerate(_size_cells(rows) if texts else [])
    ]


def _decision_texts(values: Sequence[float]) -> list[str]:
    if all(math.isnan(x) or float(x).is_integer() for x in values):
        return [formatted(x, ",.0f") for x in values]
    return amounts(values)


def comparison_cells(rows: Mapping[Any, Mapping[Any, float]]) -> list[dict[str, str]]:
    """Return the rows of a comparison, by plan, as text."""
    figures = [
        [row["mean"], row["worst"], row["risk"], row["gain"], row["gain_high"] - row["gain"]]
        for row in rows.values()
    ]
    texts = iter(amounts(x for own in figures for x in own))
    cells = [
        {
            "plan": plan_label(name, row.get("training_gap", math.nan)),
            **{column: next(texts) for column in ("mean", "worst", "risk")},
            "gain": give_or_take(next(texts), next(texts)),
            "closed": formatted(row["closed"], "z.0%"),
            "seconds": formatted(row["seconds"], ".1f"),
        }
        for name, row in rows.items()
    ]
    cells[0]["gain"] = NOTHING
    return _without(cells, risk=all(x["risk"] == x["mean"] for x in cells))


def plan_label(name: object, training_gap: float) -> str:
    """Return a plan's name, with the gap that its training left open if that is large."""
    return f"{name} (gap {training_gap:.0%})" if training_gap > LARGE_GAP else str(name)


def _without(cells: list[dict[str, str]], **idle: bool) -> list[dict[str, str]]:
    return [{name: text for name, text in row.items() if not idle.get(name)} for row in cells]


def give_or_take(mean: str, reach: str) -> str:
    """Return a mean with half of its interval's width, if it has one."""
    return mean if reach == NOTHING else f"{mean} ± {reach}"


def _size_cells(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    sizes = {name: [row.get(name, math.nan) for row in rows] for name in ("tolerance", "keep")}
    used = {name: column for name, column in sizes.items() if not all(map(math.isnan, column))}
    shapes = [
        name for name in ("construction", "values", "reduction") if any(name in row for row in rows)
    ]
    return [
        {name: formatted(used[name][k], "g") for name in used}
        | {name: row[name] if isinstance(row.get(name), str) else NOTHING for name in shapes}
        for k, row in enumerate(rows)
    ]


def described(fan: Any) -> str:
    """Return a fan's size and components in words."""
    scenarios = counted(len(fan), "simulated scenario" if fan.simulated else "scenario")
    return f"{scenarios} of {counted(fan.periods, 'period')} ({', '.join(fan.components)})"


def subject_of(source: object, fan: Any, options: Mapping[str, Any]) -> str:
    """Return a result's heading, which must tell if it is not that of the model itself."""
    caveat = "; integers are relaxed" if options.get("relax") else ""
    return (
        f"{source or ('Simulated data' if fan.simulated else 'The fan')}: {described(fan)}{caveat}"
    )
