"""The flags that choose a model and how it is solved, and finding what ``--model`` names."""

from __future__ import annotations

import importlib.util
import inspect
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import scentree as st

from ...core.checks import choice, listed, suggestion
from ...core.errors import InputError, UserCodeError
from ...tables.overwriting import note_read, reads_noted
from . import common

if TYPE_CHECKING:
    from ...problem import Problem


@dataclass(frozen=True)
class ModelFlags:
    """A problem and the keywords of its solve."""

    model: Annotated[
        str, Option(help="An installed model's name, FILE.py:NAME of a Problem, or FILE.cor.")
    ] = "hydrothermal"
    config: Annotated[
        str | None,
        Option(help="The model's settings. hydrothermal: small (default), large or a file."),
    ] = None
    method: Annotated[
        str | None,
        Option(
            help="extensive (default), benders or hedging; for hydrothermal also lagrangian; "
            "auto picks."
        ),
    ] = None
    gap: Annotated[float, Option(help="Stop at this proven gap; 0.005 is 0.5 %.")] = 0.005
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Limit for each solve.")] = (
        None
    )
    relax: Annotated[bool, Option("--relax", help="Drop integrality.")] = False
    solver: Annotated[
        str | None, Option(help="highs (default), or any that Pyomo knows, such as cbc.")
    ] = None
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A solver's own option; repeatable.")
    ] = None
    risk: Annotated[
        str | None, Option(help="Optimise cvar or nested-cvar in place of the mean.")
    ] = None
    tail: Annotated[
        float | None, Option(help="With --risk: the share of bad outcomes; 0.1 is the worst tenth.")
    ] = None
    risk_weight: Annotated[
        float | None, Option(help="With --risk: the tail's weight against the mean.  [default: 1]")
    ] = None
    risk_periods: Annotated[
        str | None, Option(help="With --risk nested-cvar: only in these periods, such as 0,23-25.")
    ] = None
    iterations: Annotated[
        int | None, Option(help="With --method hedging: the most iterations.  [default: 200]")
    ] = None
    rho: Annotated[
        float | None, Option(help="With --method hedging: a fixed penalty.  [default: adaptive]")
    ] = None
    threads: Annotated[
        int | None, Option(help="With --method benders, or --fix.  [default: one for each core]")
    ] = None

    @property
    def caveat(self) -> str:
        """What a result's heading must add, lest it be taken for that of the model itself."""
        return "; integers are relaxed" if self.relax else ""

    def problem(self) -> st.Problem:
        """Return the problem that the flags name; ``--risk`` replaces a measure of its own."""
        risk = self._risk()
        problem = load_problem(self.model, self.config)
        return problem if risk is None else problem.with_risk(risk)

    def options(self, *, on_ranks: bool = False) -> dict[str, Any]:
        """Return the keywords for its solve, without those left at their defaults.

        Args:
            on_ranks: whether the command can share its work between the ranks of ``mpiexec``.
        """
        from ...decomposition.hedging.ranks import launched_ranks

        if self.method != "hedging":
            self._refuse_without("--method hedging", "iterations", "rho")
        elif launched_ranks() > 1 and not on_ranks:
            raise InputError("only `scentree solve` runs under mpiexec; here, use --jobs")
        own = {name: _typed(x) for name, x in common.pairs("--option", self.option or []).items()}
        names = ("method", "time_limit", "solver", "iterations", "rho", "threads")
        given = {name: getattr(self, name) for name in names}
        given |= {"relax": self.relax or None, "options": own or None}
        return {"gap": self.gap} | {name: x for name, x in given.items() if x is not None}

    def _risk(self) -> st.RiskMeasure | None:
        if self.risk is None:
            self._refuse_without("--risk", "tail", "risk_weight", "risk_periods")
            return None
        kind = choice("--risk", self.risk, ["cvar", "nested-cvar"])
        if self.tail is None:
            raise InputError("--risk needs --tail, the share of bad outcomes, such as --tail 0.1")
        weight = 1.0 if self.risk_weight is None else self.risk_weight
        if kind == "cvar":
            self._refuse_without("--risk nested-cvar", "risk_periods")
            return st.CVaR(self.tail, weight)
        periods = common.whole_numbers("--risk-periods", self.risk_periods)
        return st.NestedCVaR(self.tail, weight, periods)

    def _refuse_without(self, needed: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} has no effect without {needed}; add that, or drop {flag}")


def _typed(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


GROUP = "scentree.models"


def load_problem(model: str, config: str | None) -> Problem:
    """Return the `Problem` that `model` names, or that it makes from `config`.

    For an SMPS instance, `config` names a stoch file other than the one beside the core.
    """
    from ...formats.smps.file_set import has_smps_suffix

    if model and has_smps_suffix(model):
        from ...formats.smps.reading import read_problem

        return read_problem(model, stoch=config)[0]
    if model in entry_points(group=GROUP).names:
        return _made(model, config)
    with reads_noted():  # A user's file reads its data in ways of its own.
        return _made(model, config)


def _made(model: str, config: str | None) -> Problem:
    from ...problem import Problem, checked_problem

    found = _find(model)
    if isinstance(found, Problem):
        if config is not None:
            raise InputError(
                f"{model} is a finished Problem, which takes no --config; leave the flag out, or "
                "name a function that takes the text of --config and returns a Problem"
            )
        return found
    arguments = () if config is None else (config,)
    try:
        inspect.signature(found).bind(*arguments)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"{model} is no Problem, and no function that makes one "
            + ("from the text of --config" if arguments else "without a --config")
            + "; for a rule, add `problem = scentree.Problem(rule)` to the file, and name that"
        ) from None
    try:
        made = found(*arguments)  # type: ignore[operator]
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{model} failed: {error!r}") from error
    return checked_problem(made)


def _find(model: str) -> object:
    installed = entry_points(group=GROUP)
    if model in installed.names:
        try:
            return installed[model].load()
        except Exception as error:
            raise UserCodeError(
                f"the installed model {model!r} failed to load: {error!r}"
            ) from error
    file, _, name = (model, "", "problem") if model.endswith(".py") else model.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(
            f"there is no model {model!r}; give FILE.py:NAME, an SMPS file such as FILE.cor, "
            "or one of those installed: "
            + listed(sorted(installed.names))
            + suggestion(model, installed.names)
        )
    defined = _run_file(Path(file))
    if name not in defined:
        public = [other for other in defined if not other.startswith("_")]
        raise InputError(f"{file} defines no {name!r}, only {listed(public)}; name its Problem")
    return defined[name]


def _run_file(file: Path) -> dict[str, object]:
    spec = importlib.util.spec_from_file_location("_scentree_user_model", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"there is no file {file}; check the path in --model")
    note_read(file, "--model")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(file.resolve().parent))  # As for a script, its neighbours import.
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{file} failed to run: {type(error).__name__}: {error}") from error
    _note_neighbours(file)
    return vars(module)


def _note_neighbours(file: Path) -> None:
    """Note the modules that a model has imported from its own folder."""
    folder = file.resolve().parent
    for module in list(sys.modules.values()):
        source = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(source, str) or "site-packages" in source:
            continue
        if Path(source).is_relative_to(folder):
            note_read(Path(source))
