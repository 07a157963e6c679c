"""The ``scentree`` command: its subcommands, and how it ends."""

import gc
import logging
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .. import __version__
from ..core.errors import InputError, Note, ScentreeWarning, SolveError, UserCodeError, users_frames
from .commands import (
    backtest,
    compare,
    convert,
    cut,
    decide,
    plot,
    reduce,
    simulate,
    solve,
    sweep,
    train,
    tree,
)
from .flags.common import with_flag_groups
from .output import in_flags, say
from .stopping import INTERRUPTED, end_now, interrupt

NO_SOLUTION = 1
BAD_INPUT = 2

app = typer.Typer(
    help="From a fan of scenarios to a tree small enough to solve. Start with: scentree sweep",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    sweep.sweep,
    compare.compare,
    train.train,
    decide.decide,
    cut.cut,
    simulate.simulate,
    reduce.reduce,
    reduce.curve,
    tree.tree,
    reduce.distance,
    solve.solve,
    backtest.backtest,
    plot.plot,
    convert.convert,
):
    app.command()(with_flag_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"scentree {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print it and end."),
    ] = False,
) -> None:
    pass


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", ScentreeWarning)
        warnings.simplefilter("ignore", Note)  # The commands say these in their own words.
        warnings.showwarning = _show_warning
        try:
            app(list(arguments), prog_name="scentree", obj=list(arguments))
        except SystemExit as end:
            if isinstance(end.code, int | None):
                return end.code or 0
            say(f"error: the model ended the program: {end.code}")
            return BAD_INPUT
        except (InputError, SolveError) as error:
            if isinstance(error, UserCodeError) and (cause := error.__cause__):
                traceback.print_exception(type(cause), cause, users_frames(cause))
            say(f"error: {in_flags(str(error))}")
            return BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION
        except MemoryError:
            say("error: the machine ran out of memory; ask for a smaller fan or tree")
            return NO_SOLUTION
    return 0


def main() -> None:
    """Run the command line of this process."""
    signal.signal(signal.SIGINT, interrupt)
    # Importing Pyomo makes a lock, which multiprocessing's tracker frees after `end_now`, unless
    # the start method is fork. The tracker takes these options, and would call that a leak.
    sys.warnoptions.append("ignore:resource_tracker")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Pyomo logs to standard output, which is for results, unless the root logger has a handler.
    logging.basicConfig(format="%(name)s: %(message)s")
    # The libraries' imports make a million lasting objects: scanning them again and again, and
    # once more at the exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    status = run(sys.argv[1:])
    gc.freeze()
    if status == INTERRUPTED:
        say("interrupted")
        end_now()
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {in_flags(str(message))}")
