"""The result of a backtest, and the comparison of two."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import counted, listed
from ..core.errors import InputError
from ..core.estimate import Estimate, figure
from ..core.notebook import summary
from ..scenarios.fan import Fan

_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What a policy, or planning on a tree, cost or earned on each test path.

    Attributes:
        paths: a row for each path, under its name: ``probability``, ``status``, ``objective``,
            ``foresight``, ``gap`` (the largest of its solves), ``periods`` (those decided) and
            ``message``. The status is ``optimal``, ``feasible`` (a solve did not prove its gap),
            ``infeasible``, ``unbounded`` or ``failed``.
        decisions: a row for each path and period that was decided, and a column per variable.
        fan: the test paths.
        sense: the problem's.
        foreseen: the periods in which the plan branches, but whose values a long `step` showed to
            an earlier decision. If there are any, the figures are better than a real plan's.
        continuous: whether the paths were lived through in one run.
    """

    paths: pd.DataFrame
    decisions: pd.DataFrame
    fan: Fan
    sense: str
    foreseen: tuple[int, ...] = ()
    continuous: bool = False

    @property
    def objectives(self) -> Floats:
        """Each path's total: infinitely bad if the plan became infeasible, NaN if it failed."""
        return self.paths["objective"].to_numpy(dtype=float, copy=True)

    @property
    def foresight(self) -> Floats:
        """Each path's optimum with its whole future known."""
        return self.paths["foresight"].to_numpy(dtype=float, copy=True)

    @property
    def mean(self) -> float:
        """The mean of `objectives` by probability. No path is left out."""
        return self._estimate(self.objectives).mean

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % confidence interval of `mean`; NaN where there is none."""
        return self._estimate(self.objectives).interval

    @property
    def foresight_mean(self) -> float:
        """The mean of `foresight` by probability."""
        return self._estimate(self.foresight).mean

    @property
    def infeasible(self) -> list[str]:
        """The names of the paths on which the plan became infeasible."""
        return [str(name) for name in self.paths.index[self.paths["status"] == "infeasible"]]

    @property
    def regret(self) -> Estimate:
        """How much better foresight does on each path: ``.values``, ``.mean``, ``.interval``."""
        sign = 1 if self.sense == "min" else -1
        return self._difference(sign * self.objectives, sign * self.foresight)

    def compare(self, other: "Backtest") -> Estimate:
        """Return these objectives less `other`'s, path by path, with ``.mean`` and ``.interval``.

        Pairing removes what the paths have in common, so this interval is the one to decide by.
        """
        if not isinstance(other, Backtest):
            raise InputError(f"compare needs a Backtest, but a {type(other).__name__} was given")
        if not (
            self.fan.components == other.fan.components
            and np.array_equal(self.fan.values, other.fan.values)
            and np.array_equal(self.fan.probabilities, other.fan.probabilities)
        ):
            raise InputError(
                f"the backtests ran on different paths, {self.fan} and {other.fan}; "
                "a paired comparison needs the same fan for both"
            )
        return self._difference(self.objectives, other.objectives)

    def _earns_the_same_as(self, other: "Backtest") -> bool:
        """Return whether the two agree on every path, as far as their solves can tell."""
        gap = max(self.paths["gap"].max(), other.paths["gap"].max(), _ROUNDING)
        return np.allclose(self.objectives, other.objectives, rtol=gap, atol=0, equal_nan=True)

    def _difference(self, these: Floats, those: Floats) -> Estimate:
        with np.errstate(invalid="ignore"):
            return self._estimate(these - those)

    def _estimate(self, values: Floats) -> Estimate:
        return Estimate(values, self.fan.probabilities)

    def __repr__(self) -> str:
        counts = self.paths["status"].value_counts().drop("optimal", errors="ignore")
        facts = [counted(len(self.fan), "simulated path" if self.fan.simulated else "path")]
        facts += [f"{count} {status}" for status, count in counts.items()]
        facts += [str(self._estimate(self.objectives)), f"foresight {figure(self.foresight_mean)}"]
        if self.foreseen:
            facts.append("with hidden foresight")
        return f"Backtest({', '.join(facts)})"

    def _repr_html_(self) -> str:
        facts = {
            "the plan": str(self._estimate(self.objectives)),
            "perfect foresight": f"mean {figure(self.foresight_mean)}",
            "regret": str(self.regret),
            "infeasible paths": str(len(self.infeasible)),
        }
        if self.fan.calendar:
            facts["periods"] = str(self.fan.calendar)
        if self.foreseen:
            facts["hidden foresight"] = f"of periods {listed(self.foreseen)}"
        paths = counted(len(self.fan), "simulated path" if self.fan.simulated else "path")
        return summary(f"Backtest on {paths}", facts, self.paths)
