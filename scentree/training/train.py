"""Training a policy by stochastic dual dynamic programming."""

import math
import time
from contextlib import nullcontext

import numba

from ..core.checks import number, positive, whole_number
from ..core.errors import InputError
from ..decomposition.sddp.result import TrainingResult
from ..decomposition.sddp.training import Training, TrainingOptions
from ..formats.policy_files import description, refuse_another
from ..modelling.risk import NestedCVaR
from ..paths.path_model import PathModel
from ..policies.trained import TrainedPolicy, model_on
from ..problem import Problem, checked_problem
from ..scenarios.lattice import Lattice
from ..scenarios.memory_lattice import MemoryLattice
from ..tables.text import PathLike
from .budget import require_training_memory
from .lattices import lattice_for
from .saving import checked_out, save_or_warn, sigterm_as_ctrl_c

_SPREAD = 0.2
"""Such a policy is asked for decisions at any level, not only at those that its root leads to."""


def train(
    problem: Problem,
    lattice: Lattice | PathModel,
    *,
    periods: int | None = None,
    outcomes: int | None = None,
    spread: float | None = None,
    gap: float = 0.01,
    iterations: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: TrainedPolicy | None = None,
    out: PathLike | None = None,
    memory: float | None = None,
) -> TrainedPolicy:
    """Return a policy for a linear or integer problem, by SDDP (Pereira and Pinto 1991).

    Each iteration follows the policy along a random path, and on the way back adds cuts to each
    period's cost-to-go. The state is whatever the rule reads of `past`. Training ends at the first
    of `gap`, `iterations`, `time_limit` and Ctrl-C, or when the bound stalls, and always gives a
    policy; see its `status`.

    Args:
        problem: its rule must depend on its arguments alone. Its risk may be a `NestedCVaR`.
        lattice: what may happen. With a `cycle`, the policy has no last period, and the rule must
            repeat and discount. A seasonal model from `fit_paths` will do too: the data's last
            values and slow levels are then part of the state.
        periods: the length of the horizon. By default it is the lattice's, and with a path model
            there is no last period.
        outcomes: with a path model, those of each period; 50 by default.
        spread: the share of the iterations that go on from a random state within the bounds, so
            that the cuts are good all over their range. By default a fifth with a cycle or a path
            model, and else none.
        gap: the share by which the policy may miss the bound, with 95 % confidence.
        iterations: the most that this call makes.
        time_limit: in seconds.
        seed: of the paths. It gives the same policy with any number of threads.
        threads: by default one for each core.
        start: a policy of the same problem and lattice, to go on from.
        out: a file for the policy, written every minute and at the end. SIGTERM then ends
            training as Ctrl-C does. If a save fails, there is a warning, and training goes on.
        memory: the budget in GB; 4 by default.

    >>> from scentree_models.classics import reservoir
    >>> rain = Lattice.independent([[0], *[[0, 50, 100]] * 3], components=["inflow"])
    >>> policy = train(reservoir.problem(), rain, gap=0)
    >>> policy.status, round(policy.bound, 2)
    ('optimal', 8333.33)
    """
    problem = checked_problem(problem)
    began = time.perf_counter()
    lattice = lattice_for(problem, lattice, periods, outcomes)
    if spread is None:
        spread = _SPREAD if lattice.cycle or isinstance(lattice, MemoryLattice) else 0.0
    cores = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    seconds = math.inf if time_limit in (None, math.inf) else positive("time_limit", time_limit)
    options = TrainingOptions(
        gap=number("gap", gap, 0),
        iterations=None if iterations is None else whole_number("iterations", iterations, 1),
        deadline=began + seconds,
        seed=whole_number("seed", seed, 0),
        threads=cores if threads is None else whole_number("threads", threads, 1),
        spread=number("spread", spread, 0, 1),
    )
    file = None if out is None else checked_out(out)
    if start is not None and not isinstance(start, TrainedPolicy):
        raise InputError(
            f"start is a {type(start).__name__}, but must be a policy from train or read_policy"
        )
    if start is not None and start.lattice != lattice:
        raise InputError(
            "start has another lattice, on which alone its cuts hold; use start.lattice"
        )
    require_training_memory(problem, lattice, memory)
    model = model_on(problem, lattice)
    if start is not None:
        trained_for = description(start.problem, start.stages)
        refuse_another("start", trained_for, start.stages.signature(), problem, model)

    def save(result: TrainingResult) -> None:
        if file is not None:
            save_or_warn(TrainedPolicy(problem, model, result), file)

    risk = problem.risk if isinstance(problem.risk, NestedCVaR) else None
    so_far = start.outcome if start else TrainingResult.untrained(model)
    training = Training(model, risk, so_far, options)
    with nullcontext() if file is None else sigterm_as_ctrl_c():
        result = training.run(save)
        save(result)
    return TrainedPolicy(problem, model, result)
