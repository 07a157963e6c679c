"""A sweep's finished rows on disk, one file each, from which ``resume=True`` goes on.

A file is a NumPy archive without pickles: tables of numbers as arrays, and JSON for the rest.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.progress import remark
from ..formats.json_values import encoded, parse_json
from ..formats.node_link import parse_tree, tree_text
from ..scenarios.fan import Fan
from ..solvers.solution import Solution
from ..tables.atomic import atomic_path, make_folder
from .backtest_result import Backtest
from .backtesting import decided_periods
from .fingerprint import fingerprint
from .sweep_rows import Case, Target

VERSION = 2
"""Version 1 has no rows of random samples, and none that names its reduction."""

_KINDS = ("tolerance", "keep", "mean", "hold", "random")
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error)
_AFRESH = "leave out resume=True to start afresh, or name another folder with out="


class SavedRows:
    """The rows in `folder`. They belong to one study: its `inputs`, each under its description."""

    def __init__(self, folder: Path, inputs: Mapping[str, object], test: Fan | None) -> None:
        self._folder = folder
        self._test = test
        self._inputs = {name: fingerprint(thing) for name, thing in inputs.items()}
        self._stale = [file for kind in _KINDS for file in folder.glob(f"{kind}-*.npz")]

    def resume(self) -> list[Case]:
        """Return the rows that need no second try, or refuse if they are another study's."""
        cases = []
        for file in sorted(self._stale):
            try:
                case, inputs = read_row(file, self._test)
            except InputError:
                raise
            except _DAMAGE:
                remark(f"note: {file} is damaged, so its row is solved again")
                continue
            names = dict.fromkeys([*self._inputs, *inputs])
            if changed := [n for n in names if inputs.get(n) != self._inputs.get(n)]:
                changed = [f"{n[2:].replace('-', '_')}=" if n[0] == "-" else n for n in changed]
                raise InputError(
                    f"cannot resume: {' and '.join(changed)} changed since {file} was saved; "
                    f"undo that, or {_AFRESH}"
                )
            cases.append(case)
        self._stale = []
        return [case for case in cases if not case.failed]

    def save(self, case: Case) -> None:
        """Write one row. An earlier sweep's rows go only now, so a mistyped command spares them."""
        make_folder(self._folder)
        while self._stale:
            self._stale.pop().unlink(missing_ok=True)
        arrays: dict[str, Any] = {"tree": _as_bytes(tree_text(case.tree))}
        head = {"version": VERSION, "inputs": self._inputs, "size": case.target, "row": case.row}
        if case.solution:
            parts = {field.name: getattr(case.solution, field.name) for field in fields(Solution)}
            tables = {n: x for n, x in parts.items() if isinstance(x, pd.DataFrame | pd.Series)}
            head["solution"] = {name: parts[name] for name in parts if name not in tables}
            head["tables"] = {name: _labels(table) for name, table in tables.items()}
            arrays |= {name: table.to_numpy(dtype=float) for name, table in tables.items()}
        if result := case.backtest:
            paths = result.paths.to_dict("list")
            columns = list(result.decisions)
            head["backtest"] = {"paths": paths, "columns": columns, "sense": result.sense}
            arrays["backtest"] = result.decisions.to_numpy(dtype=float)
        with atomic_path(self._folder / _file_name(case.target)) as temporary:
            np.savez_compressed(temporary, head=_as_bytes(json.dumps(encoded(head))), **arrays)


def read_row(file: Path, test: Fan | None) -> tuple[Case, dict[str, str]]:
    """Return a saved row, with its backtest if `test` can be its paths, and its inputs' digests."""
    with np.load(file) as archive:
        arrays = dict(archive)
    head = parse_json(arrays["head"].tobytes().decode(), str(file))
    if head["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"cannot resume: {file} has version {head['version']}, but this scentree reads "
            f"versions up to {VERSION}; {_AFRESH}"
        )
    solution = result = None
    if "solution" in head:
        tables = {name: _table(arrays[name], **x) for name, x in head["tables"].items()}
        solution = Solution(**head["solution"], **tables)
    saved = head.get("backtest")
    if saved and test is not None and len(saved["paths"]["status"]) == len(test):
        paths = pd.DataFrame(saved["paths"], pd.Index(test.names, name="scenario"))
        decisions = pd.DataFrame(arrays["backtest"], decided_periods(paths), saved["columns"])
        result = Backtest(paths=paths, decisions=decisions, fan=test, sense=saved["sense"])
    tree = parse_tree(arrays["tree"].tobytes().decode(), str(file))[0]
    return Case(
        target=Target(*head["size"]), row=head["row"], tree=tree, solution=solution, backtest=result
    ), head["inputs"]


def _file_name(target: Target) -> str:
    parts = [target.kind, str(target.amount), *target.variant.values()]
    if target.draw:
        parts.append(str(target.draw))
    return "-".join(parts) + ".npz"


def _as_bytes(text: str) -> Any:
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _labels(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    columns = list(table) if isinstance(table, pd.DataFrame) else table.name
    return {"index": table.index.tolist(), "index_name": table.index.name, "columns": columns}


def _table(values: Any, index: list[Any], index_name: str, columns: Any) -> Any:
    labels = pd.Index(index, name=index_name, tupleize_cols=False)
    if values.ndim == 1:
        return pd.Series(values, labels, name=columns)
    return pd.DataFrame(values, labels, columns)
