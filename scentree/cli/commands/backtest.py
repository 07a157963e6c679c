"""The command ``backtest``."""

from __future__ import annotations

import sys
import zipfile
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import scentree as st

from ...report.figures import amounts, described, give_or_take
from ...tables.atomic import make_folder, replaced_together
from ..flags import common
from ..flags.fans import FanFlags
from ..flags.files import Writes
from ..flags.models import ModelFlags
from ..flags.trees import MetricFlags
from ..flags.workers import WorkerFlags
from ..output import aligned, print_result, remark_on_root, say

StepFlag = Annotated[int, Option(help="Periods that a backtest reveals and decides at a time.")]

_MOST_LISTED = 30


def backtest(
    tree: Annotated[Path, Argument(help="A file of a tree, a fan or a trained policy.")],
    fan: Annotated[Path, Argument(help="The fan file of the test paths.")],
    step: StepFlag = 1,
    against: Annotated[
        Path | None, Option(metavar="TREE", help="Compare with this plan, path by path.")
    ] = None,
    out: Annotated[
        Path,
        Option(metavar="DIR", help="Folder for the results."),
        Writes("backtest.csv", "backtest_decisions.csv"),
    ] = common.RESULTS,
    *,
    solving: ModelFlags,
    measuring: MetricFlags,
    reading: FanFlags,
    working: WorkerFlags,
    as_json: common.Json = False,
) -> None:
    """Follow a tree or a policy along paths that it has not seen, and tell what that earns."""
    from ...parallel.queue import SolveQueue
    from ...problem import snapshot
    from ...scenarios.tree import index_tree
    from ...studies.backtesting import backtests, first_trouble, warn_of_persistence
    from ...tables.writing import write_csv

    files = [file for file in (tree, against) if file]
    given: list[Any] = [x if _is_policy(x) else reading.for_another().read_either(x) for x in files]
    for source in given:
        if isinstance(source, st.Fan):
            remark_on_root(source)
    paths = reading.read(fan)
    with st.show_progress(), redirect_stdout(sys.stderr):
        problem = solving.problem()
        given = [st.read_policy(x, problem) if isinstance(x, Path) else x for x in given]
        plans = dict(zip((str(tree), f"{against} "), given, strict=False))
        make_folder(out)
        with working.executor() as executor:
            queue = SolveQueue(snapshot(problem), solving.options(), executor)
            result, *others = backtests(queue, plans, paths, step, measuring.metric())
        warn_of_persistence(given[0], paths)

    table = result.paths.reset_index()
    means = {
        "backtest": (result.mean, result.interval),
        "foresight": (result.foresight_mean, (float("nan"),) * 2),
        "regret": (result.regret.mean, result.regret.interval),
    }
    for other in others:
        difference = result.compare(other)
        table["against"] = other.objectives
        means["against"] = other.mean, other.interval
        means["difference"] = difference.mean, difference.interval
    with replaced_together():
        write_csv(table.assign(message=table["message"].replace("", None)), out / "backtest.csv")
        write_csv(
            result.decisions.reset_index(allow_duplicates=True), out / "backtest_decisions.csv"
        )
    say(f"wrote {out / 'backtest.csv'} and {out / 'backtest_decisions.csv'}")
    for file, tested in zip((tree, against), (result, *others), strict=False):
        if trouble := first_trouble(tested):
            say(f"warning: {file}: {trouble}")

    rows = table.to_dict("records")
    simulated = paths.simulated or any(
        (x.lattice if isinstance(x, st.TrainedPolicy) else index_tree(x)).simulated for x in given
    )
    plan = f"{tree} (simulated data)" if simulated else str(tree)
    heading = f"{plan} on {fan}: {described(paths)}, step {step}"
    if any(x.foreseen for x in (result, *others)):
        heading += "; with hidden foresight"
    listing = [aligned(_cells(rows))] if len(rows) <= _MOST_LISTED else []
    data: dict[str, Any] = {"mean": result.mean, "interval": result.interval}
    data |= {"foresight": result.foresight_mean, "infeasible": result.infeasible}
    data["foreseen"] = result.foreseen
    for name in [name for name in means if name not in ("backtest", "foresight")]:
        data[name] = {"mean": means[name][0], "interval": means[name][1]}
    text = "\n".join(
        [heading + solving.caveat, *listing, "", "Means, with 95 % intervals", _summary(means)]
    )
    print_result(text, data | {"simulated": simulated, "paths": rows}, as_json)
    if (result.paths["periods"] < paths.periods).all():
        raise st.SolveError("the plan reached the end of no path")


def _is_policy(file: Path) -> bool:
    """A policy's file is an archive of arrays; a workbook is an archive too."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return "head.npy" in archive.namelist()
    return False


def _cells(rows: list[dict[Any, Any]]) -> list[dict[str, str]]:
    names = [name for name in ("objective", "foresight", "against") if name in rows[0]]
    money = iter(amounts(row[name] for row in rows for name in names))
    return [
        {"scenario": row["scenario"], "status": row["status"], **{n: next(money) for n in names}}
        for row in rows
    ]


def _summary(means: dict[str, tuple[float, tuple[float, float]]]) -> str:
    money = iter(amounts(x for mean, (_, high) in means.values() for x in (mean, high - mean)))
    return aligned([{name: give_or_take(next(money), next(money)) for name in means}])
