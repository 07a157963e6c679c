"""Reading an SMPS instance into a tree, and a problem whose rule is one period of the core."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.checks import choice, whole_number
from ...problem import Problem
from ...tables.text import PathLike, read_text
from ...trees.growing import MAX_NODES
from .core_file import parse_core
from .core_rule import CoreRule
from .file_set import find_files
from .outcomes import Outcomes
from .stoch_file import parse_stoch
from .time_file import parse_time

if TYPE_CHECKING:
    from ...scenarios.tree import Graph


def read_smps(
    path: PathLike,
    *,
    core: PathLike | None = None,
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    omitted: str = "parent",
    sample: int | None = None,
    seed: int = 0,
    max_nodes: int = MAX_NODES,
    memory: float | None = None,
) -> tuple[Problem, Graph]:
    """Return the problem and the tree of a multistage SMPS instance.

    The tree's components are the random entries, such as ``rhs[R2]``, ``cost[X]`` and
    ``coefficient[R2,X]``; each is 0 outside its own periods. The problem takes them from whatever
    tree it is given, so it can also be solved on a reduced one. If even the first period is
    random, the tree has a root without decisions in front of it.

    Args:
        path: one of the three files, their name without the suffix, or a folder that holds them.
        core, time, stoch: any of the files that has another name or place.
        omitted: where the entries come from that a scenario does not list: its ``"parent"``, as
            the format says, or the ``"core"``, as COIN-OR's Smi reads them.
        sample: draw this many paths from ``INDEP`` and ``BLOCKS``, in place of all combinations.
        seed: of the sample.
        max_nodes: a larger tree is refused before it is built.
        memory: so is one that needs more than this many GB; 4 by default.

    >>> from scentree import Fan, write_smps
    >>> import pyomo.environ as pyo
    >>> def supply(b, node, past):
    ...     b.bought = pyo.Var(bounds=(0, None))
    ...     b.enough = pyo.Constraint(expr=b.bought == node["demand"])
    ...     return 2 * b.bought
    >>> _ = write_smps(Problem(supply), Fan([[1, 2], [1, 4]], components=["demand"]), "supply")
    >>> problem, tree = read_smps("supply.cor")
    >>> problem.solve(tree).objective, tree.nodes[2]["values"]
    (8.0, {'rhs[t1_enough]': 4.0})
    """
    choice("omitted", omitted, ("parent", "core"))
    sample = None if sample is None else whole_number("sample", sample, 1, 10 * MAX_NODES)
    seed = whole_number("seed", seed, 0)
    max_nodes = whole_number("max_nodes", max_nodes, 1)
    problem, outcomes = read_problem(path, omitted, core=core, time=time, stoch=stoch)
    return problem, outcomes.tree(sample, seed, max_nodes, memory)


def read_problem(
    path: PathLike, omitted: str = "parent", **given: PathLike | None
) -> tuple[Problem, Outcomes]:
    """Return the problem, and its outcomes without building their tree."""
    files = find_files(path, **given)
    texts = {role: (read_text(file), str(file)) for role, file in files.items()}
    core = parse_core(*texts["core"])
    periods = parse_time(*texts["time"], core)
    outcomes = Outcomes(
        core=core,
        periods=periods,
        stoch=parse_stoch(*texts["stoch"], core, periods),
        omitted=omitted,
    )
    rule = CoreRule(files["core"].name, core, periods, outcomes.components, outcomes.shift)
    return Problem(rule, sense="max" if core.maximise else "min"), outcomes
