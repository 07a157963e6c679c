"""What differs between the solvers that Pyomo knows: names, installation, and the true bound."""

import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.log import LoggingIntercept

from ..core.checks import shown, suggestion
from ..core.errors import InputError


@dataclass(frozen=True)
class SolverFamily:
    """One family of solvers.

    Attributes:
        gap, seconds: its names for the relative gap and the time limit.
        install: how to get it.
        always: options that every solve gets, unless the user overrides them.
        whole_seconds: whether its time limit must be a whole number.
        linear: whether it takes linear models only.
        local: whether it finds local optima, and ignores integrality.
        read_bound: ``(log, objective) -> bound`` of an integer program that minimises, where
            Pyomo's own figure is wrong.
        tight: its tightest tolerances that are of use.
        big_m: how far an integer's term may outweigh the rest of its row, with the solver's own
            tolerances and with `tight`. Past that it may drop the best branch unseen.
        duals: whether Pyomo gets duals from it; None if that is not known.
        ordered_sets: whether it takes special ordered sets.
        interrupted: ``(the solver's own model) -> bool``, where Pyomo does not tell of Ctrl-C.
        bad_option: a pattern that finds a refused option in its log.
    """

    gap: str | None = None
    seconds: str | None = None
    install: str = "install it as its maker describes, so that Pyomo finds it"
    always: Mapping[str, Any] = field(default_factory=dict)
    whole_seconds: bool = False
    linear: bool = False
    local: bool = False
    read_bound: Callable[[str, float], float] | None = None
    tight: Mapping[str, Any] = field(default_factory=dict)
    big_m: tuple[float, float] = 1e5, 3e7
    duals: bool | None = True
    ordered_sets: bool = False
    interrupted: Callable[[Any], bool] = field(default=lambda _: False)
    bad_option: str | None = None


def _cbc_bound(log: str, objective: float) -> float:
    # Pyomo gives the root's bound, or calls a search that ended at the gap complete.
    if printed := re.search(r"^Lower bound:\s+(-?[\d.]+)", log, re.MULTILINE):
        return float(printed[1]) - 5e-4  # It has three decimals.
    if "Result - Optimal solution found" not in log:
        return -math.inf
    gaps = re.findall(r"Exiting as integer gap of (\S+)", log)
    return objective - max(map(float, gaps), default=0.0)


def _glpk_bound(log: str, objective: float) -> float:
    # Pyomo gives the objective itself, however early the search ended.
    if "INTEGER OPTIMAL SOLUTION FOUND" in log:
        return objective
    printed = re.findall(r"^\+.* >= +(-?\d\S+)", log, re.MULTILINE)
    return float(printed[-1]) if printed else -math.inf


def _scip_bound(log: str, _: float) -> float:
    # Pyomo passes it on only after a complete search.
    printed = re.findall(r"^Dual Bound +: (\S+)", log, re.MULTILINE)
    return float(printed[-1]) if printed and abs(float(printed[-1])) < 1e20 else -math.inf


TIGHT_HIGHS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_FAMILIES = {
    "cbc": SolverFamily(
        "ratioGap",
        "sec",
        "run `apt install coinor-cbc`, `brew install cbc` or "
        "`conda install -c conda-forge coincbc`",
        always={"timeMode": "elapsed"},
        linear=True,
        read_bound=_cbc_bound,
        tight={"primalTolerance": 1e-9, "dualTolerance": 1e-9, "integerTolerance": 1e-10},
        bad_option=r"(?:No match|Short match|Multiple matches) for \S+|.*(?:valid range|illegal).*",
    ),
    "glpk": SolverFamily(
        "mipgap",
        "tmlim",
        "run `apt install glpk-utils`, `brew install glpk` or `conda install -c conda-forge glpk`",
        linear=True,
        whole_seconds=True,
        read_bound=_glpk_bound,
        bad_option=r"Invalid .*",
    ),
    "highs": SolverFamily(
        "mip_rel_gap",
        "time_limit",
        "run `pip install highspy`",
        tight=TIGHT_HIGHS,
        big_m=(1e8, 1e10),
    ),
    "scip": SolverFamily(
        "limits/gap",
        "limits/time",
        "run `pip install pyscipopt` and name solver='scip_direct', or put scip on PATH",
        read_bound=_scip_bound,
        tight={"numerics/feastol": 1e-9},
        duals=False,
        ordered_sets=True,
    ),
    "gurobi": SolverFamily(
        "MIPGap",
        "TimeLimit",
        "run `pip install gurobipy`, and get a licence",
        tight={
            "FeasibilityTol": 1e-9,
            "OptimalityTol": 1e-9,
            "IntFeasTol": 1e-9,
            "BarConvTol": 1e-11,
        },
        ordered_sets=True,
    ),
    "cplex": SolverFamily(
        "mip_tolerances_mipgap",
        "timelimit",
        "run `pip install cplex` and name solver='cplex_direct', or put cplex on PATH",
        tight={"simplex_tolerances_feasibility": 1e-9, "mip_tolerances_integrality": 0},
        ordered_sets=True,
        interrupted=lambda own: own is not None and own.solution.get_status() in (13, 113, 114),
    ),
    "xpress": SolverFamily(
        "miprelstop",
        "timelimit",
        "run `pip install xpress`, and get a licence",
        tight={"feastol": 1e-9, "miptol": 1e-9, "bargapstop": 1e-11, "bardualstop": 1e-10},
        ordered_sets=True,
    ),
    "ipopt": SolverFamily(
        None,
        "max_cpu_time",
        "run `conda install -c conda-forge ipopt`",
        local=True,
        tight={"tol": 1e-11, "bound_relax_factor": 0},
    ),
}
_UNKNOWN = SolverFamily(duals=None)

# The options that are values of the objective, and those that are differences of such values.
_LEVELS = re.compile(
    r"^(cuto|cutof|cutoff|mipabscutoff|objective_(bound|target)|best(obj|bd)stop"
    r"|limits/(primal|dual|objectivestop)|\w*(low|upp)er_?(cutoff|obj|obj_?stop))$",
    re.IGNORECASE,
)
_DIFFERENCES = re.compile(
    r"^(mip_abs_gap|mipgapabs|allow|allowablegap|inc|increment|limits/absgap|mipabsstop"
    r"|mipaddcutoff|\w*absmipgap|\w*_objdifference)$",
    re.IGNORECASE,
)
_OTHER_WAY = {"lower": "upper", "upper": "lower"}


def in_units(options: Mapping[str, Any] | None, factor: float) -> dict[str, Any]:
    """Return the options for a solver that sees `factor` times the objective."""
    converted = {}
    for given, value in (options or {}).items():
        name = str(given)
        with suppress(TypeError, ValueError):
            if _DIFFERENCES.search(name):
                value = abs(factor) * float(value)
            elif _LEVELS.search(name):
                value = factor * float(value)
                if factor < 0:
                    name = re.sub("lower|upper", lambda word: _OTHER_WAY[word[0]], name)
        converted[name] = value
    return converted


def cutoff_among(options: Iterable[str] | None) -> str | None:
    """Return the name of an option that is a value of the objective, if there is one."""
    return next(filter(_LEVELS.search, map(str, options or ())), None)


def name_of(solver: Any) -> str:
    """Return the name of a solver that is given by name or as one of Pyomo's objects."""
    if isinstance(solver, str):
        return solver
    kinds = (kind.__name__ for kind in type(solver).__mro__ if "Legacy" not in kind.__name__)
    return str(getattr(solver, "name", next(kinds)))


def family_of(solver: Any) -> SolverFamily:
    """Return what is known of a solver's family."""
    name = name_of(solver).lower()
    return next((known for family, known in _FAMILIES.items() if family in name), _UNKNOWN)


def found_solver(solver: Any) -> Any:
    """Return Pyomo's object for `solver`, or say how to install it."""
    if solver == "glpsol":  # Pyomo would take any program on the path for an AMPL solver.
        raise InputError("glpsol is the program of GLPK; use solver='glpk'")
    if not isinstance(solver, str):
        if isinstance(solver, type) or not callable(getattr(solver, "solve", None)):
            raise InputError(
                f"solver is {shown(solver)}, but must be a name such as 'cbc', or an object from "
                "Pyomo's SolverFactory"
            )
        return solver
    known = [name for name in pyo.SolverFactory if not name.startswith("_")]
    if solver not in known and not (solver and Executable(solver).available()):
        raise InputError(
            f"Pyomo knows no solver {solver!r}, and no such program is on PATH; "
            "`pyomo help --solvers` lists the names" + suggestion(solver, known)
        )
    with LoggingIntercept(module="pyomo"), redirect_stdout(sys.stderr):
        made = pyo.SolverFactory(solver)
        if made.available(exception_flag=False):
            return made
    raise InputError(f"the solver {solver!r} is not installed; {family_of(solver).install}")
