"""What the benchmarks share: timing, peak memory, real weeks, and one way to report."""

import multiprocessing
import os
import platform
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import psutil

import scentree as st

Result = TypeVar("Result")

HISTORY = Path(__file__).resolve().parents[2] / "shared" / "data" / "de_load_price.csv"

_missed: list[str] = []

# Advice on how a tree will plan says nothing about its speed.
warnings.filterwarnings("ignore", "the tree.* may plan badly|the paths differ in period 0")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[Result, float]:
    """Return the result of `work`, and the seconds of the fastest of `repeats` runs."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return result, min(seconds)


def alone(work: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    """Return the result of a module's function from a new process, and that process's peak GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_watched, work, arguments).result()


def _watched(work: Callable[..., Result], arguments: tuple[Any, ...]) -> tuple[Result, float]:
    status = Path("/proc/self/status")
    if status.exists():
        result = work(*arguments)
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak, finished = [psutil.Process().memory_info().rss], threading.Event()

    def sample() -> None:
        while not finished.wait(0.01):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=sample, daemon=True).start()
    try:
        return work(*arguments), peak[0] / 1e9
    finally:
        finished.set()


def need(path: Path) -> None:
    """End the run if a file or folder of the real data is missing."""
    if not path.exists():
        sys.exit(
            f"this case needs {path}, which is not part of scentree; "
            '"The real data" in docs/benchmarks.md says where to get it'
        )


@cache
def real_weeks(months: tuple[int, ...] = (6, 7, 8), count: int = 54) -> st.Fan:
    """Return weeks of German load and price from 2015 on."""
    need(HISTORY)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.ScentreeWarning)
        columns = {"load": "load_mw", "price": "price_eur_mwh"}
        history = st.read_history(HISTORY, columns=columns, timezone="Europe/Berlin")
        return st.cut_paths(history, months=months, count=count, missing="drop")


def report(
    what: str,
    value: float,
    unit: str = "",
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print a figure, and whether it meets its target if it has one."""
    verdict = ""
    if at_least is not None or at_most is not None:
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
        verdict = f"{'met' if met else 'MISSED'}: {target}"
        if not met:
            _missed.append(what)
    figure = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    print(f"  {what:<58}{figure:>10} {unit:<4}{verdict}", flush=True)


def run(cases: Iterable[Callable[[], None]]) -> None:
    """Run the cases named on the command line, or all; exit with 1 if a target is missed."""
    by_name = {case.__name__: case for case in cases}
    if not set(sys.argv[1:]) <= set(by_name):
        sys.exit(f"the cases are: {', '.join(by_name)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or by_name:
        print(f"{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
    sys.exit(1 if _missed else 0)
