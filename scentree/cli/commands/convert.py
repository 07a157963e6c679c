"""The command ``convert``."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import scentree as st

from ...core.checks import choice, counted
from ...formats.smps.file_set import files_to_write, has_smps_suffix
from ...report.figures import described
from ...tables.overwriting import note_written
from ..flags import common
from ..flags.fans import FanFlags
from ..flags.files import Writes
from ..flags.models import load_problem
from ..output import facts, print_result, remark_on_root, say

if TYPE_CHECKING:
    from ...scenarios.tree import TreeLike

_EXPORT_FLAGS = {
    **dict.fromkeys(("smps", "mps", "lp"), ("model", "config", "minimise")),
    "pysp": ("model", "config", "variables", "cost"),
}
_WITH_A_MODEL = tuple(_EXPORT_FLAGS)
_STRUCTURE = "scenariostructure.dat"


@dataclass(frozen=True)
class SmpsFlags:
    """The keywords of `scentree.read_smps`."""

    core: Annotated[
        Path | None, Option(metavar="FILE", help="SMPS: a core file of another name.")
    ] = None
    time: Annotated[
        Path | None, Option(metavar="FILE", help="SMPS: a time file of another name.")
    ] = None
    omitted: Annotated[
        str | None,
        Option(help="SMPS: a scenario's unlisted entries come from: parent (default) or core."),
    ] = None
    sample: Annotated[
        int | None, Option(help="SMPS: draw this many paths from INDEP and BLOCKS.")
    ] = None
    seed: Annotated[int | None, Option(help="SMPS: seed of the sample.  [default: 0]")] = None
    max_nodes: Annotated[
        int | None, Option(help="SMPS: refuse a larger tree.  [default: 1000000]")
    ] = None
    memory: common.Memory = None


@dataclass(frozen=True)
class ExportFlags:
    """The model that goes into a solver's file, and how."""

    model: Annotated[
        str | None,
        Option(
            help="For SMPS, MPS, LP and PySP: an installed model, FILE.py:NAME or FILE.cor. By "
            "default an SMPS input's own; else hydrothermal, or for PySP none."
        ),
    ] = None
    config: Annotated[str | None, Option(help="The model's settings, as for solve.")] = None
    minimise: Annotated[
        bool | None, Option("--minimise", help="Minimise the negative of a maximisation.")
    ] = None
    variables: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="PySP without a model: a period's variables, as 'x[{stage}]'."),
    ] = None
    cost: Annotated[
        str | None, Option(metavar="NAME", help="PySP without a model: a period's cost.")
    ] = None


def convert(
    source: Annotated[Path, Argument(help="A fan, a tree, or a file of an SMPS instance.")],
    target: Annotated[
        Path,
        Argument(
            help="A fan's or a tree's file; NAME.cor for the three of SMPS; NAME.mps or NAME.lp "
            "for the extensive form; FOLDER/ScenarioStructure.dat for PySP."
        ),
        Writes(),
    ],
    to: Annotated[
        str | None, Option(metavar="FORMAT", help="The target's format, if its name does not tell.")
    ] = None,
    *,
    exporting: ExportFlags,
    smps: SmpsFlags,
    reading: FanFlags,
    as_json: common.Json = False,
) -> None:
    """Turn a fan, a tree or an SMPS instance into another format."""
    from ...scenarios.tree import index_tree

    kind = _target_format(target, to)
    _refuse(_given(exporting).keys() - _EXPORT_FLAGS.get(kind, ()), f"a target in {kind}")
    _note_targets(target, kind)
    scenarios: TreeLike
    with st.show_progress(), redirect_stdout(sys.stderr):
        if has_smps_suffix(source) or source.is_dir() or source.suffix.lower() == ".mps":
            _refuse(set(_given(reading)), "an SMPS source")
            stoch = None if exporting.model else exporting.config
            exporting = replace(exporting, config=None) if stoch else exporting
            problem, scenarios = st.read_smps(source, stoch=stoch, **_given(smps))
        else:
            _refuse(set(_given(smps)), "a source other than SMPS")
            problem = None
            scenarios = _read(source, reading)
        written = [target]
        if kind in _WITH_A_MODEL:
            written = _export(problem, scenarios, target, kind, exporting)
        elif isinstance(scenarios, st.Fan):
            st.write_fan(scenarios, target, format=kind)
        else:
            st.write_tree(scenarios, target, format=kind)
    if isinstance(scenarios, st.Fan) and kind not in (*_WITH_A_MODEL, "json"):
        text = described(scenarios)
        data = facts(scenarios)
    else:
        tree = index_tree(scenarios)
        data = {"nodes": len(tree), "scenarios": len(tree.leaves), "simulated": tree.simulated}
        text = f"{counted(len(tree), 'node')} and {counted(len(tree.leaves), 'scenario')}"
    names = [str(file) for file in written]
    print_result(f"{', '.join(names)}: {text}", {"out": names, **data}, as_json)


def _given(group: Any) -> dict[str, Any]:
    """Return the flags of a group that are not at their defaults."""
    values = ((field, getattr(group, field.name)) for field in fields(group))
    return {field.name: value for field, value in values if value != field.default}


def _refuse(names: set[str], case: str) -> None:
    if names:
        flag = "--" + min(names).replace("_", "-")
        raise st.InputError(f"{flag} has no effect with {case}; leave it out")


def _target_format(target: Path, to: str | None) -> str:
    from ...formats.file_formats import FORMATS, SUFFIXES

    known = [*FORMATS, *_WITH_A_MODEL]
    if to is not None:
        return choice("--to", to, known)
    if target.name.lower() == _STRUCTURE:
        return "pysp"
    if has_smps_suffix(target):
        return "smps"
    by_suffix = SUFFIXES | {".mps": "mps", ".lp": "lp", ".cor": "smps"}
    if target.suffix.lower() not in by_suffix:
        raise st.InputError(
            f"the name {target} tells no format; end it in one of {', '.join(by_suffix)}, "
            f"or give --to with one of {', '.join(known)}"
        )
    return by_suffix[target.suffix.lower()]


def _note_targets(target: Path, kind: str) -> None:
    """The user named only one of the files that SMPS and PySP write."""
    if kind == "smps":
        for file in files_to_write(target):
            note_written(file)
    elif kind == "pysp":
        Writes("n[0-9]*.dat", "ScenarioStructure.dat").note(_pysp_folder(target))


def _pysp_folder(target: Path) -> Path:
    return target.parent if target.name.lower() == _STRUCTURE else target


def _read(source: Path, reading: FanFlags) -> TreeLike:
    if source.suffix.lower() == ".lp" or source.name.lower() == _STRUCTURE:
        raise st.InputError(f"{source} is of a format that is only written; convert its source")
    return reading.read_either(source)


def _export(
    problem: st.Problem | None, tree: TreeLike, target: Path, kind: str, given: ExportFlags
) -> list[Path]:
    if given.model or given.config or (problem is None and kind != "pysp"):
        problem = load_problem(given.model or "hydrothermal", given.config)
    if isinstance(tree, st.Fan):
        remark_on_root(tree)
    if kind == "pysp" or problem is None:
        folder = _pysp_folder(target)
        # Names of the user's own model ask for an SMPS instance's tree alone.
        problem = None if (given.variables or given.cost) and not given.model else problem
        st.write_pysp(tree, folder, problem=problem, variables=given.variables, cost=given.cost)
        return [folder]
    minimise = bool(given.minimise)
    written = [target]
    if kind == "smps":
        written = st.write_smps(problem, tree, target, minimise=minimise)
    else:
        st.write_extensive_form(problem, tree, target, format=kind, minimise=minimise)
    if problem.sense == "max" and kind != "lp" and not minimise:
        say("note: this is a maximisation; CBC, GLPK and mpi-sppy need it written with --minimise")
    return written
