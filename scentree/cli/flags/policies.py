"""The flags that make a policy: its model, its horizon, and the paths that it expects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

import scentree as st

from . import common
from .models import ModelFlags

if TYPE_CHECKING:
    import pandas as pd


def was_given(context: Context, name: str) -> bool:
    """Return whether the user gave a flag, even if with its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


@dataclass(frozen=True)
class ReservoirFlags(ModelFlags):
    """A problem, which for these commands is by default the system of reservoirs."""

    model: Annotated[
        str, Option(help="An installed model's name, or FILE.py:NAME of a Problem.")
    ] = "reservoirs"
    config: Annotated[
        str | None, Option(help="The model's settings. reservoirs: demo (default) or a file.")
    ] = None


@dataclass(frozen=True)
class RollingFlags:
    """The keywords of `scentree.fit_paths` and `scentree.RollingHorizon`."""

    periods: Annotated[int, Option(help="The length of the horizon.")] = 24
    ahead: Annotated[
        int | None,
        Option(metavar="N", help="Plan N periods at each decision, with no last period."),
    ] = None
    nodes: Annotated[int, Option(help="Most nodes in each period's tree.")] = 200
    start: Annotated[
        str | None,
        Option(help="The month or week of period 0.  [default: the model's, or january]"),
    ] = None
    seed: common.Seed = 0

    def month(self, problem: st.Problem, start: str | None) -> str:
        """Return the month or week of period 0, on which the model, flag and data must agree."""
        from ...scenarios.calendar import checked_start, common_calendar, is_a_week

        flag = None if self.start is None else checked_start("--start", self.start)
        calendar = common_calendar(
            {
                "the model": problem,
                "--start": st.Calendar("week" if is_a_week(flag) else None, flag),
                "the observations": st.Calendar(None, start),
            }
        )
        return (calendar and calendar.beginning) or "january"

    def fitted(
        self,
        problem: st.Problem,
        history: pd.DataFrame | None,
        years: Iterable[int] | None,
        start: str | None = None,
    ) -> st.PathModel:
        """Return the model of a history's paths; without one, the made-up paths of the problem."""
        from ...scenarios.calendar import common_calendar

        month = self.month(problem, start)
        if history is None:
            model: st.PathModel | None = getattr(problem, "path_model", None)
            if model is None:
                raise st.InputError(
                    "this model brings no paths of its own; name the file of a history"
                )
            return model
        model = st.fit_paths(history, years=years, start=month)
        common_calendar({"the model": problem, "the history": model})
        return model

    def policy(
        self, problem: st.Problem, model: Any, forecast: bool = False, **options: Any
    ) -> st.RollingHorizon:
        """Return the policy of rolling trees, or of the forecast alone."""
        nodes = None if forecast else self.nodes
        periods = self.periods if self.ahead is None else None
        return st.RollingHorizon(
            problem,
            model,
            periods=periods,
            ahead=self.ahead,
            nodes=nodes,
            seed=self.seed,
            **options,
        )
