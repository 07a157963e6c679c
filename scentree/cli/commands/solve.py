"""The command ``solve``."""

from __future__ import annotations

import codecs
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stderr,
    redirect_stdout,
    suppress,
)
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import scentree as st

from ...formats.smps.file_set import has_smps_suffix
from ...report.figures import amounts
from ...tables.atomic import discard, make_folder, replaced_together
from ...tables.overwriting import note_written
from ..flags import common
from ..flags.fans import FanFlags
from ..flags.files import Writes
from ..flags.models import ModelFlags
from ..output import print_result, remark_on_root, say
from ..stopping import take_time_to_save

if TYPE_CHECKING:
    from ...scenarios.tree import IndexedTree, TreeLike

_BY_NODE = b"node,parent,period,probability,"
_HEADERS = {
    "decisions.csv": _BY_NODE,
    "prices.csv": _BY_NODE,
    "duals.csv": _BY_NODE,
    "totals.csv": b"leaf,total,probability",
}
"""The files of a solve, and how each begins."""

_MOST_PRINTED = 25


def solve(
    tree: Annotated[Path, Argument(help="A tree, a fan as it is, or an SMPS instance.")],
    out: Annotated[
        Path,
        Option(metavar="DIR", help="Folder for the decisions."),
        Writes("decisions.csv", "totals.csv"),
    ] = common.RESULTS,
    *,
    solving: ModelFlags,
    reading: FanFlags,
    fix: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Hold the root's decisions: a table of names and values, or a decisions.csv.",
        ),
    ] = None,
    duals: Annotated[bool, Option("--duals", help="Also save each constraint's price.")] = False,
    diagnose: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Time for explaining an infeasible model.  [default: 5]"),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Solve a model on one tree, and save its decisions."""
    from ...scenarios.tree import index_tree

    extras = {"duals": duals or None, "diagnose": diagnose}
    if duals:
        note_written(out / "duals.csv")
    if duals or solving.method not in (
        None,
        "extensive",
        "hedging",
        "benders",
    ):  # These may give prices.
        note_written(out / "prices.csv")
    with _on_ranks(solving.method == "hedging") as (is_first, together):
        with st.show_progress(), redirect_stdout(sys.stderr):
            with together():
                options = solving.options(on_ranks=True)
                options |= {name: x for name, x in extras.items() if x is not None}
                if fix:
                    options["fix"] = _read_fix(fix, reading)
                if has_smps_suffix(tree) and solving.model in (ModelFlags.model, str(tree)):
                    solving = replace(solving, model=str(tree))
                    graph: TreeLike = st.read_smps(tree, stoch=solving.config)[1]
                else:
                    graph = reading.read_either(tree)
                    if isinstance(graph, st.Fan):
                        remark_on_root(graph)
                indexed = index_tree(graph)
                problem = solving.problem()
                if is_first:
                    make_folder(out)
            solution = problem.solve(graph, **options)
        take_time_to_save()
        if is_first:
            _save(solution, indexed, out)
            _print(solution, indexed, solving.caveat, as_json)


def _read_fix(file: Path, reading: FanFlags) -> dict[str, float]:
    from ...formats.decision_files import read_decisions
    from ...tables.table import checked_dialect

    values = read_decisions(file, checked_dialect(reading.decimal, None, None), reading.encoding)
    if not values:
        raise st.InputError(f"{file} holds no decision of the root; give at least one value")
    return values


@contextmanager
def _on_ranks(hedging: bool) -> Iterator[tuple[bool, Callable[[], AbstractContextManager[None]]]]:
    """Yield whether this process speaks for all, and a block in which all fail together."""
    from ...decomposition.hedging.ranks import launched_ranks, together, world

    if not hedging:
        if launched_ranks() > 1:
            say("warning: only --method hedging shares its work; each rank now solves all of it")
        yield True, nullcontext
        return
    ranks = world()
    if ranks.rank == 0:
        yield True, lambda: together(ranks)
        return
    # The first rank hears of every error, reports it, and gives mpiexec its exit status.
    with redirect_stderr(io.StringIO()), suppress(st.InputError, st.SolveError):
        yield False, lambda: together(ranks)


def _save(solution: st.Solution, tree: IndexedTree, out: Path) -> None:
    import pandas as pd

    from ...tables.writing import write_csv

    parents = pd.Series([None, *(tree.labels[parent] for parent in tree.parents[1:])], dtype=object)
    places = pd.DataFrame({"node": tree.index(), "parent": parents})
    places = places.assign(period=tree.periods, probability=tree.probabilities)
    tables = {}
    for name in ("decisions", "prices", "duals"):
        table = getattr(solution, name)
        if table is not None:
            tables[f"{name}.csv"] = pd.concat([places, table.reset_index(drop=True)], axis=1)
    if solution.totals is not None:
        tables["totals.csv"] = solution.totals.reset_index()
    with replaced_together():
        for name, header in _HEADERS.items():
            if name in tables:
                write_csv(tables[name], out / name)
            elif _starts_with(out / name, header):
                # An earlier solve's table would pass for this one's; a file of the user's stays.
                discard(out / name)
    for name in tables:
        say(f"wrote {out / name}")


def _starts_with(file: Path, header: bytes) -> bool:
    with suppress(OSError), file.open("rb") as earlier:
        return earlier.read(100).removeprefix(codecs.BOM_UTF8).startswith(header)
    return False


def _print(solution: st.Solution, indexed: IndexedTree, caveat: str, as_json: bool) -> None:
    objective, bound = amounts([solution.objective, solution.bound])
    seconds = sum(solution.seconds.values())
    text = (
        f"{solution.status}: objective {objective}, bound {bound}, gap {solution.gap:.3%}\n"
        f"{len(indexed):,} nodes{' of simulated data' if indexed.simulated else ''}, "
        f"method {solution.method}, {seconds:.1f} s{caveat}"
    )
    names = ("status", "objective", "bound", "gap", "method", "seconds")
    data = {name: getattr(solution, name) for name in names} | dict(solution.size)
    root = {str(name): float(x) for name, x in solution.decisions.iloc[0].dropna().items()}
    data |= {"nodes": len(indexed), "simulated": indexed.simulated, "decisions": root}
    print_result("\n".join([text, *_listed(root)]), data, as_json)


def _listed(root: dict[str, float]) -> list[str]:
    """Return the lines for the root's decisions. A long list leaves out its zeros, then its end."""
    shown = {name: x for name, x in root.items() if x or len(root) <= _MOST_PRINTED}
    rows = [(name, f"{x:z,.8g}") for name, x in shown.items()][:_MOST_PRINTED]
    name_width = max((len(name) for name, _ in rows), default=0)
    value_width = max((len(value) for _, value in rows), default=0)
    lines = [f"  {name:<{name_width}}  {value:>{value_width}}" for name, value in rows]
    if len(shown) > len(rows):
        lines.append(f"  and {len(root) - len(rows):,} more, in decisions.csv")
    elif len(root) > len(rows):
        lines.append(f"  and {len(root) - len(rows):,} that are 0")
    return ["the root's decisions:", *lines] if root else []
