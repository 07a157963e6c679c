"""The command ``train``."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar

from typer import Argument, Exit, Option

import scentree as st

from ..flags import common
from ..flags.fans import FanFlags
from ..flags.files import Writes
from ..flags.histories import HistoryFlags, Years
from ..flags.policies import ReservoirFlags
from ..flags.trees import MetricFlags
from ..output import print_result, remark_on_root, say

_SPREAD_FOR_REPORTS = 0.5
"""A report shows every level, so half of the iterations go on from a random one."""


@dataclass(frozen=True)
class TrainFlags(ReservoirFlags):
    """A problem, and the keywords of `scentree.train` in place of those of a solve."""

    gap: Annotated[float, Option(help="Stop at this gap on the lattice; 0.01 is 1 %.")] = 0.01
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Or after so long.")] = None
    iterations: Annotated[int | None, Option(help="Or after so many iterations.")] = None
    risk: Annotated[str | None, Option(help="Optimise nested-cvar in place of the mean.")] = None
    method: ClassVar[None] = None  # type: ignore[misc]
    relax: ClassVar[bool] = False  # type: ignore[misc]
    solver: ClassVar[None] = None  # type: ignore[misc]
    option: ClassVar[None] = None  # type: ignore[misc]
    rho: ClassVar[None] = None  # type: ignore[misc]


def train(
    out: Annotated[
        Path,
        Option(metavar="POLICY", help="The policy's file, saved every minute."),
        Writes(updates="start"),
    ],
    fan: Annotated[
        Path | None, Argument(help="The fan file; --history and --start need none.")
    ] = None,
    more: Annotated[list[Path] | None, Argument(hidden=True, metavar="")] = None,
    states: Annotated[int | None, Option(help="Most nodes in a period of the lattice.")] = None,
    history: Annotated[
        list[Path] | None,
        Option(metavar="FILE...", help="Months or weeks to fit, and to train on with memory."),
    ] = None,
    years: Years = None,
    periods: Annotated[int | None, Option(help="With --history: the horizon's length.")] = None,
    endless: Annotated[
        bool, Option("--endless", help="With --history: plan without a last period.")
    ] = False,
    outcomes: Annotated[
        int | None, Option(help="With --history: those of each period.  [default: 50]")
    ] = None,
    spread: Annotated[
        float | None,
        Option(
            help="Share of the iterations from a random storage.  "
            "[default: 0.5 with --report, 0.2 with --history, else 0]"
        ),
    ] = None,
    start: Annotated[Path | None, Option(metavar="POLICY", help="A policy to go on from.")] = None,
    seed: common.Seed = 0,
    threads: Annotated[int | None, Option(help="[default: one for each core]")] = None,
    plots: Annotated[
        Path | None,
        Option(metavar="DIR", help="Draw the lattice, the bound and the water values."),
        Writes("lattice.png", "training.png", "water_values_*.png"),
    ] = None,
    report: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the water values, as a CSV and in report.html."),
        Writes("report.html", "water_values.csv"),
    ] = None,
    memory: common.Memory = None,
    *,
    training: TrainFlags,
    measuring: MetricFlags,
    reading: FanFlags,
    reading_history: HistoryFlags,
    as_json: common.Json = False,
) -> None:
    """Train a policy by SDDP, on a history or on a fan's lattice. Ctrl-C or SIGTERM saves it."""
    from ...tables.atomic import checked_target, make_folder

    files = [x for x in (*(history or ()), fan, *(more or ())) if x]
    _check_source(files, bool(history), states, bool(start), periods, endless)
    if not history and (years or outcomes):
        raise st.InputError("--years and --outcomes are for a --history; leave them out")
    checked_target(out)
    folder = plots and make_folder(plots)
    report_folder = report and make_folder(report)
    with st.show_progress(), redirect_stdout(sys.stderr), _plain_interrupts():
        problem = training.problem()
        earlier = st.read_policy(start, problem) if start else None
        future: st.Lattice | st.PathModel
        if history:
            table = reading_history.read(files)
            future = st.fit_paths(table, years=common.whole_numbers("--years", years))
        elif fan and states is not None:
            paths = reading.read(fan)
            remark_on_root(paths)
            future = st.build_lattice(paths, states=states, metric=measuring.metric())
        elif earlier:
            future = earlier.lattice
        policy = st.train(
            problem,
            future,
            periods=periods,
            outcomes=outcomes,
            spread=_SPREAD_FOR_REPORTS if report and spread is None else spread,
            gap=training.gap,
            iterations=training.iterations,
            time_limit=training.time_limit,
            seed=seed,
            threads=threads,
            start=earlier,
            out=out,
            memory=memory,
        )
        st.write_policy(policy, out)  # train only warns if it cannot, but here that is an error.
    lattice = policy.lattice
    caveat = " (simulated data)" if lattice.simulated else ""
    lines = [f"{out}: a policy for {lattice}{caveat}"]
    lines += [f"  {name:<10}{fact}" for name, fact in policy.facts().items()]
    lines.append(f"The figures are about the lattice; scentree backtest {out} FAN tests on others.")
    data = {
        "out": str(out),
        "status": policy.status,
        "bound": policy.bound,
        "estimate": policy.estimate.mean,
        "interval": policy.estimate.interval,
        "gap": policy.gap,
        "iterations": len(policy.log),
        "nodes": sum(map(len, lattice.values)),
        "distance": lattice.distance,
        "simulated": lattice.simulated,
        "periods": policy.periods,
        "discount": policy.discount,
    }
    print_result("\n".join(lines), data, as_json)
    if policy.status == "interrupted":
        raise Exit(130)
    if folder:
        _draw(policy, folder)
    if report_folder:
        from ...report.page.training_page import write_training_report

        source = ", ".join(file.name for file in files) or str(start)
        write_training_report(report_folder, policy, {"Trained on": f"{source}: {lattice}"})
        say(f"wrote {report_folder / 'report.html'} and {report_folder / 'water_values.csv'}")


def _check_source(
    files: list[Path],
    is_history: bool,
    states: int | None,
    has_start: bool,
    periods: int | None,
    endless: bool,
) -> None:
    """Refuse flags that do not say what to train on, or say it twice."""
    if is_history:
        if states is not None:
            raise st.InputError("--states is for a FAN, but a --history needs none; leave it out")
        if endless == (periods is not None):
            raise st.InputError("give --history either --periods, such as 24, or --endless")
    elif periods is not None or endless:
        raise st.InputError(
            "--periods and --endless are for a --history; a fan or a policy has its own horizon"
        )
    elif len(files) > 1:
        raise st.InputError(f"it is not known what {files[1]} holds; give one FAN, or --history")
    elif bool(files) == (states is None) or not (files or has_start):
        raise st.InputError(
            "give --history FILE, with --periods or --endless; or a FAN and --states, such as 20; "
            "or only --start, to train on"
        )


@contextmanager
def _plain_interrupts() -> Iterator[None]:
    """Ctrl-C otherwise ends the process within seconds, too soon for a large policy to be saved."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _draw(policy: "st.TrainedPolicy", folder: Path) -> None:
    from ...report.canvas import new_figure
    from ...report.path_plots import MOST_PANELS
    from ...tables.atomic import atomic_path, replaced_together

    names = policy.components[:MOST_PANELS]
    states = list(dict.fromkeys(name for x in policy.stages.states for _, name in x))[:MOST_PANELS]
    figures = {"lattice": new_figure(len(names)), "training": new_figure()}
    st.plot_lattice(policy.lattice, figures["lattice"][1], components=names)
    st.plot_training(policy, figures["training"][1])
    for k, state in enumerate(states, 1):
        figures[f"water_values_{k}"] = new_figure()
        st.plot_water_values(policy, state, figures[f"water_values_{k}"][1])
    with replaced_together():
        for name, (figure, _) in figures.items():
            with atomic_path(folder / f"{name}.png") as temporary:
                figure.savefig(temporary, dpi=130)
