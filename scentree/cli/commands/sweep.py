"""The command ``sweep``: the main job."""

from __future__ import annotations

import shlex
import sys
import textwrap
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import scentree as st

from ...core.checks import counted, number
from ...report.figures import (
    backtest_cells,
    described,
    first_cells,
    random_cells,
    subject_of,
    sweep_cells,
)
from ..flags import common
from ..flags.fans import FanFlags
from ..flags.files import Writes
from ..flags.models import ModelFlags
from ..flags.trees import MetricFlags, TreeFlags
from ..flags.workers import WorkerFlags
from ..output import aligned, print_result, remark_on_recourse, remark_on_root, say
from .backtest import StepFlag

SIMULATED_WEEKS = 54
_TEXT_WIDTH = 100


def sweep(
    context: Context,
    fan: Annotated[Path | None, Argument(help="A fan file; without one, simulated weeks.")] = None,
    tolerances: Annotated[
        str | None, Option(help="Between commas.  [default: 0.9,0.8,0.7,0.6,0.5]")
    ] = None,
    construction: Annotated[
        str, Option(help="backward, forward or split; several between commas.")
    ] = "backward",
    keep: Annotated[str | None, Option(help="Reduce the fan to these counts: 5,10,20.")] = None,
    reduction: Annotated[
        str,
        Option(help="For --keep: a method of scentree reduce, or problem; several between commas."),
    ] = "forward",
    test: Annotated[
        Path | None, Option(metavar="FAN", help="Backtest each tree on these paths.")
    ] = None,
    hold_out: Annotated[
        float | None,
        Option(metavar="SHARE", help="Backtest on the fan's last paths, such as 0.25."),
    ] = None,
    step: StepFlag = 1,
    repeats: Annotated[
        int | None, Option(help="Solve each tree again on so many resamples of the fan.")
    ] = None,
    samples: Annotated[
        int, Option(help="In a backtest, hold each --keep against so many random samples.")
    ] = 3,
    seed: common.Seed = 0,
    memory: common.Memory = None,
    out: Annotated[
        Path,
        Option(metavar="DIR", help="Folder for the results."),
        Writes("sweep.csv", "sweep.png", "report.html", "rows/*-*.npz"),
    ] = common.RESULTS,
    resume: Annotated[
        bool, Option("--resume", help="Solve only the rows that the folder lacks.")
    ] = False,
    *,
    solving: ModelFlags,
    shaping: TreeFlags,
    measuring: MetricFlags,
    reading: FanFlags,
    working: WorkerFlags,
    as_json: common.Json = False,
) -> None:
    """Build a tree for each tolerance, solve a model on each, and compare the optima."""
    wanted = None if tolerances is None else common.numbers("--tolerances", tolerances)
    counts = common.whole_numbers("--keep", keep)
    options = solving.options()
    metric = measuring.metric()
    paths = reading.read(fan) if fan else _simulated(seed)
    unseen = reading.for_another().read(test) if test else None
    if hold_out is not None:
        paths, unseen = _parted(paths, hold_out, test)
    remark_on_root(paths)
    shape: dict[str, Any] = shaping.keywords(paths.periods)
    shape |= {"construction": construction, "reduction": reduction}
    for name in ("construction", "values", "reduction"):
        if "," in shape[name]:
            shape[name] = [word.strip() for word in shape[name].split(",")]
    if counts and "problem" in reduction:
        remark_on_recourse(paths)
    rows: list[dict[str, Any]] = []
    advice: list[str] = []

    def finished(row: dict[str, Any]) -> None:
        rows.append(row)
        say(_finished(row))

    try:
        # What a user's model prints must not get into the results.
        with st.show_progress(), redirect_stdout(sys.stderr), working.executor() as executor:
            table = st.sweep(
                solving.problem(),
                paths,
                wanted,
                keep=counts,
                test=unseen,
                step=step,
                repeats=repeats,
                samples=samples,
                metric=metric,
                memory=memory,
                executor=executor,
                on_row=finished,
                out=out,
                resume=resume,
                about=_record(context.obj, fan, seed),
                **shape,
                **options,
            )
        rows[:] = table.to_dict("records")  # type: ignore[assignment]
        advice = table.attrs["advice"]
        say(f"wrote sweep.csv, sweep.png and report.html to {out}")
    finally:
        if rows:
            _print_table(rows, advice, subject_of(fan, paths, options), unseen, as_json)
    if not table["status"].isin(["optimal", "feasible"]).any():
        raise st.SolveError("no tree gave a solution")


def _simulated(seed: int) -> st.Fan:
    model = st.PathModel.default()
    say(
        f"note: no fan was given, so these weeks are simulated (seed {seed}), by a model fitted "
        f"to German summers; {model.credit.splitlines()[0]}"
    )
    return model.simulate(SIMULATED_WEEKS, 168, seed)


def _parted(fan: st.Fan, share: float, test: Path | None) -> tuple[st.Fan, st.Fan]:
    first = len(fan) - round(number("--hold-out", share, 0, 1) * len(fan))
    parts = slice(first), slice(first, None)
    if test or not all(fan.probabilities[part].sum() for part in parts):
        raise st.InputError(
            f"--hold-out takes the place of --test, and must leave some of the {len(fan)} paths on "
            "each side; give a share such as 0.25"
        )
    known, unseen = (
        st.Fan(
            fan.values[x],
            fan.probabilities[x] / fan.probabilities[x].sum(),
            components=fan.components,
            names=fan.names[x],
            calendar=fan.calendar,
        )
        for x in parts
    )
    return known, unseen


def _finished(row: dict[str, Any]) -> str:
    cells = sweep_cells([row])[0]
    kind = "keep" if "keep" in row else "tolerance"
    facts = [f"{cells['nodes']} nodes"]
    if row["method"]:
        facts.append("{status}, {objective}, gap {gap}".format(**cells))
    if "backtest" in row:
        facts.append(f"backtest {backtest_cells([row])[0]['backtest']}")
    variant = [row[x] for x in ("construction", "values", "reduction") if x in row]
    name = ", ".join([f"{kind} {row[kind]:.12g}", *variant])
    return f"{name}: " + ", ".join(filter(None, [*facts, row["message"]]))


def _print_table(
    rows: list[dict[str, Any]], advice: list[str], heading: str, test: Any, as_json: bool
) -> None:
    text = f"{heading}\n{aligned(sweep_cells(rows))}"
    if advice:
        lines = [textwrap.fill(sentence, _TEXT_WIDTH) for sentence in advice]
        text = "\n".join([*lines, "", text])
    if firsts := first_cells(rows):
        text += f"\n\nFirst-stage decisions\n{aligned(firsts)}"
    if randoms := random_cells(rows):
        text += f"\n\nBacktests beside random samples of the same size\n{aligned(randoms)}"
    if test:
        text += f"\n\nBacktest on {described(test)}, with 95 % intervals\n"
        text += aligned(backtest_cells(rows))
        if all(row.get("recommended") is False for row in rows):
            held = ", anew or held" if "hold" in rows[0] else ""
            text += f"\nNo tree clearly beats planning on the mean path{held}."
    print_result(text, rows, as_json)
    if failed := sum(bool(row["status"] == "failed" or row.get("failed_paths")) for row in rows):
        say(f"note: a solve failed in {counted(failed, 'row')}; --resume tries again")


def _record(arguments: list[str], fan: Path | None, seed: int) -> dict[str, str]:
    record = {"Command": shlex.join(["scentree", *arguments])}
    if fan:
        return record | {"Fan": str(fan), "Seed": f"{seed}, not used: the fan was read from a file"}
    credit = st.PathModel.default().credit.replace("\n", ". ")
    return record | {"Seed": str(seed), "Data": f"Simulated by a model of data from {credit}"}
