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
from ..flags.policies import ReservoirFlags
from ..flags.trees import MetricFlags
from ..output import print_result, remark_on_root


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
    fan: Annotated[Path | None, Argument(help="The fan file; --start needs none.")] = None,
    states: Annotated[int | None, Option(help="Most nodes in a period of the lattice.")] = None,
    start: Annotated[Path | None, Option(metavar="POLICY", help="A policy to go on from.")] = None,
    seed: common.Seed = 0,
    threads: Annotated[int | None, Option(help="[default: one for each core]")] = None,
    plots: Annotated[
        Path | None,
        Option(metavar="DIR", help="Draw the lattice, the bound and the water values."),
        Writes("lattice.png", "training.png", "water_values_*.png"),
    ] = None,
    memory: common.Memory = None,
    *,
    training: TrainFlags,
    measuring: MetricFlags,
    reading: FanFlags,
    as_json: common.Json = False,
) -> None:
    """Make a lattice of a fan, and train a policy on it by SDDP. Ctrl-C or SIGTERM saves it."""
    from ...tables.atomic import checked_target, make_folder

    if (fan is None) != (states is None) or not (fan or start):
        raise st.InputError("give a FAN and --states, such as 20; or only --start, to train on")
    checked_target(out)
    folder = plots and make_folder(plots)
    with st.show_progress(), redirect_stdout(sys.stderr), _plain_interrupts():
        problem = training.problem()
        earlier = st.read_policy(start, problem) if start else None
        if fan and states is not None:
            paths = reading.read(fan)
            remark_on_root(paths)
            lattice = st.build_lattice(paths, states=states, metric=measuring.metric())
        elif earlier:
            lattice = earlier.lattice
        policy = st.train(
            problem,
            lattice,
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
    }
    print_result("\n".join(lines), data, as_json)
    if policy.status == "interrupted":
        raise Exit(130)
    if folder:
        _draw(policy, folder)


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
