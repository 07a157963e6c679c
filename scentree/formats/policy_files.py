"""A trained policy's file: a NumPy archive without pickles, of its lattice, cuts and log."""

import json
import math
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from ..core.checks import listed
from ..core.errors import InputError
from ..core.estimate import Census, Estimate
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.result import LOG, STATUSES, TrainingResult
from ..policies.trained import TrainedPolicy, model_on
from ..problem import Problem, checked_problem
from ..scenarios.calendar import Calendar, calendar_as_dict, calendar_from_dict
from ..scenarios.lattice import Lattice
from ..scenarios.memory_lattice import MemoryLattice, Recursion
from ..scenarios.metric import Metric
from ..tables.atomic import atomic_path
from ..tables.text import PathLike, checked_path
from .json_values import encoded, parse_json

VERSION = 3
"""Version 2 adds the calendar. Version 3 adds the cycle, the memory and the visited states."""

_READABLE = range(1, VERSION + 1)
_FORMAT = "scentree policy"
_DAMAGE = (EOFError, LookupError, OSError, RuntimeError, TypeError, ValueError, zipfile.BadZipFile)


def write_policy(policy: TrainedPolicy, path: PathLike) -> None:
    """Save a policy from `train`, whole or not at all. The file holds no code: keep the rule too.

    >>> import scentree as st
    >>> from scentree_models.classics import reservoir
    >>> rain = st.Lattice.independent([[0], *[[0, 50, 100]] * 3], components=["inflow"])
    >>> write_policy(st.train(reservoir.problem(), rain), "reservoir.policy")
    >>> round(read_policy("reservoir.policy", reservoir.problem()).bound)
    8333
    """
    if not isinstance(policy, TrainedPolicy):
        raise InputError(
            f"only a policy from train can be written, but a {type(policy).__name__} was given"
        )
    lattice = policy.lattice
    outcome = policy.outcome
    head = {
        "format": _FORMAT,
        "version": VERSION,
        "model": description(policy.problem, policy.stages),
        "components": list(lattice.components),
        "metric": lattice.metric.to_dict(),
        "distance": lattice.distance,
        "simulated": lattice.simulated,
        "start": lattice.start,
        "status": outcome.status,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "census": isinstance(outcome.estimate, Census),
        "periods": lattice.periods,
        "cycle": lattice.cycle,
        "memory": isinstance(lattice, MemoryLattice),
    }
    if lattice.calendar:
        head["calendar"] = calendar_as_dict(lattice.calendar)
    arrays: dict[str, Any] = {
        "head": np.frombuffer(json.dumps(encoded(head)).encode(), dtype=np.uint8),
        "signature": policy.stages.signature(),
        "log": outcome.log,
        "estimate": np.array([outcome.estimate.values, outcome.estimate.probabilities]),
    }
    for t, cuts in enumerate(outcome.cuts):
        arrays[f"cuts_{t}"] = np.vstack(cuts)
        arrays[f"counts_{t}"] = np.array(list(map(len, cuts)))
        arrays[f"visited_{t}"] = outcome.visited[t]
    if isinstance(lattice, MemoryLattice):
        arrays |= {f"memory_{name}": x for name, x in lattice.recursion.arrays().items()}
    else:
        arrays |= {f"values_{t}": values for t, values in enumerate(lattice.values)}
        for t, (rows, row_of) in enumerate(lattice.moves):
            arrays |= {f"rows_{t}": rows, f"row_of_{t}": row_of}
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        np.savez_compressed(stream, **arrays)


def read_policy(path: PathLike, problem: Problem) -> TrainedPolicy:
    """Return the policy in a file, if `problem` is the one that it was trained for.

    The problem's numbers on the lattice are compared, so the rule's code may be tidied.
    """
    file = checked_path(path)
    problem = checked_problem(problem)
    if not file.is_file():
        raise InputError(f"there is no file {file}; name one that write_policy or train wrote")
    try:
        with file.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            arrays = dict(archive)
        head = parse_json(arrays["head"].tobytes().decode(), str(file))
        version = head["version"]
        is_policy = head["format"] == _FORMAT
        if is_policy and version in _READABLE:
            lattice, outcome = _contents(head, arrays)
    except PermissionError:
        raise InputError(f"{file} may not be read; change its permissions") from None
    except (*_DAMAGE, zlib.error):
        is_policy = False
    if not is_policy:
        raise _damaged(file)
    if version not in _READABLE:
        raise InputError(
            f"{file} has version {version}, but this scentree reads up to {VERSION}; upgrade it"
        )
    try:
        stages = model_on(problem, lattice)
    except InputError as error:
        raise InputError(f"{file} was trained for another model: {error}") from error
    if arrays["signature"].shape[1] != stages.signature().shape[1]:
        raise _damaged(file)
    refuse_another(str(file), head["model"], arrays["signature"], problem, stages)
    if [len(cuts) for cuts in outcome.cuts] != _group_counts(stages):
        raise _damaged(file)
    return TrainedPolicy(problem, stages, outcome)


def description(problem: Problem, stages: LatticeModel) -> dict[str, Any]:
    """Return what a policy depends on, besides the numbers of `LatticeModel.signature`."""
    risk: Any = problem.risk
    return {
        "sense": problem.sense,
        "risk": risk and f"NestedCVaR({risk.tail}, {risk.weight}, periods={risk.periods})",
        "state": [[f"{name} of period {t}" for t, name in state] for state in stages.states],
        "discount": stages.cycle.discount if stages.cycle else None,
    }


def refuse_another(
    source: str, model: Any, signature: Any, problem: Problem, stages: LatticeModel
) -> None:
    """Refuse a policy with this `description` and signature, unless they are the problem's."""
    ours = description(problem, stages)
    differences = []
    for name in ("sense", "risk"):
        if model[name] != ours[name]:
            differences.append(f"its {name} was {model[name]}, and is now {ours[name]}")
    if not math.isclose(model.get("discount") or 1, ours["discount"] or 1, rel_tol=1e-9):
        differences.append(
            f"its discount was {model.get('discount')}, and is now {ours['discount']}"
        )
    if len(model["state"]) != len(ours["state"]):
        differences.append("it began to repeat in another period")
    else:
        for was, now in zip(model["state"], ours["state"], strict=True):
            if was != now:
                differences.append(f"its state had {listed(was)}, and now has {listed(now)}")
        same = np.isclose(signature, stages.signature(), rtol=1e-12, atol=1e-9).all(axis=1)
        for t in np.flatnonzero(~same):
            differences.append(f"its variables, constraints or numbers differ in period {t}")
    if differences:
        raise InputError(
            f"{source} was trained for another model: {differences[0]}; give the problem that it "
            "was trained for, or train anew"
        )


def _damaged(file: PathLike) -> InputError:
    return InputError(f"{file} is damaged, or no policy; name a file that write_policy wrote")


def _group_counts(stages: LatticeModel) -> list[int]:
    """Return for each period how many groups of nodes have cuts of their own."""
    return [len(cuts) for cuts in TrainingResult.untrained(stages).cuts]


def _check_arrays(head: Any, arrays: dict[str, Any]) -> None:
    """Raise a ValueError unless the arrays are as training leaves them."""
    states = head["model"]["state"]
    signature = arrays["signature"]
    sound = [
        head["model"].keys() >= {"sense", "risk"},
        signature.ndim == 2 and len(signature) == len(states),
        not np.isnan(signature).any(),
        head["model"].get("discount") is None or 0 < head["model"]["discount"] < 1,
        head.get("cycle") or head.get("periods", len(states)) == len(states),
        not math.isnan(head["bound"]),
        arrays["log"].size == 0 or arrays["log"].shape[1:] == (len(LOG),),
        arrays["estimate"].ndim == 2 and np.isclose(arrays["estimate"][1].sum(), 1),
    ]
    memory = 2 * len(head["components"]) if head.get("memory") else 0
    for t, state in enumerate(states):
        cuts = arrays[f"cuts_{t}"]
        counts = arrays[f"counts_{t}"]
        # A cut is a row of its kind, its constant, and a slope for each state.
        width = 2 + len(state) + memory
        sound.append(cuts.shape == (counts.sum(), width) and np.isfinite(cuts).all())
        if head["version"] >= 3:
            sound.append(arrays[f"visited_{t}"].shape[1:] == (len(state),))
        sound.append(counts.ndim == 1 and (counts >= 0).all())
    if not all(sound):
        raise ValueError("an array holds NaN, or has the wrong shape")


def _plain_lattice(head: Any, arrays: dict[str, Any], calendar: Calendar | None) -> Lattice:
    periods = head.get("periods", len(arrays["signature"]))
    moves = []
    for t in range(periods if head.get("cycle") else periods - 1):
        rows = arrays[f"rows_{t}"]
        row_of = arrays[f"row_of_{t}"]
        if row_of.ndim != 1 or not np.isin(row_of, range(len(rows))).all():
            raise ValueError("a node has no row of transitions")
        shape = len(row_of), rows.shape[1]
        moves.append(np.broadcast_to(rows if len(rows) == 1 else rows[row_of], shape))
    return Lattice(
        [arrays[f"values_{t}"] for t in range(periods)],
        moves,
        components=head["components"],
        metric=Metric(**head["metric"]),
        calendar=calendar,
        cycle=head.get("cycle"),
    )


def _memory_lattice(head: Any, arrays: dict[str, Any], calendar: Calendar | None) -> Lattice:
    recursion = Recursion(**{x.name: arrays[f"memory_{x.name}"] for x in fields(Recursion)})
    periods = None if head["cycle"] else head["periods"]
    return MemoryLattice(recursion, periods, components=head["components"], calendar=calendar)


def _contents(head: Any, arrays: dict[str, Any]) -> tuple[Lattice, TrainingResult]:
    _check_arrays(head, arrays)
    states = head["model"]["state"]
    periods = range(len(states))
    calendar = calendar_from_dict(head["calendar"]) if "calendar" in head else None
    read_lattice = _memory_lattice if head.get("memory") else _plain_lattice
    lattice = read_lattice(head, arrays, calendar)
    lattice.distance = head["distance"]
    lattice.simulated = head["simulated"]
    lattice.start = head.get("start")
    cuts = [np.split(arrays[f"cuts_{t}"], np.cumsum(arrays[f"counts_{t}"])[:-1]) for t in periods]
    estimate = (Census if head["census"] else Estimate)(*arrays["estimate"])
    log = arrays["log"].reshape(-1, len(LOG))
    status = head["status"]
    if status not in STATUSES:
        raise ValueError(status)
    return lattice, TrainingResult(
        cuts=cuts,
        log=log,
        bound=float(head["bound"]),
        visited=[arrays.get(f"visited_{t}", np.empty((0, len(states[t])))) for t in periods],
        status=status,
        estimate=estimate,
        gap=head["gap"],
    )
