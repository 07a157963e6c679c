"""What a sweep found, in sentences. A command to run follows on a line of its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ...core.checks import counted
from ...problem import Problem
from ...scenarios.fan import Fan, rooted
from ...scenarios.tree import index_tree
from ...studies.comparing import seen_paths
from ...studies.persistence import persistence_warning
from ...studies.stability import SAME_DECISION, Drift, drifts
from ...studies.sweep_rows import HOLD, MEAN_PATH, Case, Target, first_decisions, ranked
from ...trees.bias import wrong_mean
from ..figures import amounts, give_or_take, money
from .findings import caveats

_FEWEST_TO_HOLD_OUT = 8
"""A quarter of fewer paths is under two, which gives no interval."""

Rerun = Callable[[str, str], str]
"""From more flags, and the same as keywords, to the line that runs the sweep with them."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What a sweep found.

    Attributes:
        sentences: all of it, the answer first.
        advice: the few of them that the terminal shows too, without their commands.
        chosen: the tree whose first decision is the one to take, if any has a solution.
    """

    sentences: list[str]
    advice: list[str]
    chosen: Case | None


def findings(
    cases: Sequence[Case],
    rivals: Mapping[Target, Case],
    problem: Problem,
    fan: Fan,
    command: str | None,
) -> Findings:
    """Return which tree to use, how stable its solution is, and what explains the drift.

    `rivals` are the baselines of a backtest, if there was one.
    """
    baseline = rivals.get(MEAN_PATH)
    solved = sorted((case for case in cases if case.solution), key=lambda case: case.row["nodes"])
    if not solved:
        nothing = ["No tree gave a solution; each row's message has the reason."]
        return Findings(sentences=nothing, advice=nothing, chosen=None)
    rerun = partial(_rerun, command)
    tails = drifts(cases)
    stable = next((drift for drift in tails if drift.stable), None)
    stability = _stable(stable, problem) if stable else _not_stable(tails, solved, problem)
    if baseline:
        verdict, *remarks = _choice(cases, rivals, problem)
        if baseline.backtest and (seen := seen_paths(fan, baseline.backtest.fan)):
            remarks.append(f"Take care: {seen}.")
        lead = [verdict, *remarks, stability, *_against_random(cases)]
        chosen = next((case for case in solved if case.row["recommended"]), baseline)
    else:
        backtest = "Only a backtest, on test paths that no tree has seen, tells what a plan earns."
        if len(fan) >= _FEWEST_TO_HOLD_OUT:
            backtest += rerun("--hold-out 0.25", "test=unseen_paths")
        lead = [stability, backtest]
        chosen = stable.cases[0] if stable else solved[-1]
    if not chosen.solution:
        chosen = solved[-1]
    bias = _bias(solved, fan, rerun)
    sentences = [*lead, *_resampled(chosen, solved, rerun), *_optima(solved, problem)]
    if bias:
        sentences.append(bias)
    elif len(solved) > 1:
        sentences.append(
            "No tree's mean is clearly off, so bias does not explain a drift. A finer tree holds "
            "more extremes, which can worsen the optimum, and foresees more, which flatters it."
        )
    if unsolved := [str(case.target) for case in cases if not case.solution]:
        sentences.append(f"There is no solution for {', '.join(unsolved)}.")
    if unproven := [str(case.target) for case in solved if case.row["status"] != "optimal"]:
        sentences.append(f"The gap asked for is not proven for {', '.join(unproven)}.")
    advice = [sentence.partition("\n")[0] for sentence in (*lead, bias) if sentence]
    return Findings(sentences=sentences, advice=advice, chosen=chosen)


def named(case: Case) -> str:
    """Return a tree's name and size."""
    if case.target == MEAN_PATH:
        return "the mean path"
    return f"{case.target} ({counted(case.row['nodes'], 'node')})"


def _rerun(command: str | None, flags: str, keywords: str) -> str:
    if command:
        return f"\n{command.replace(' --resume', '')} {flags}"
    return f"\nsweep(..., {keywords})"


def _stable(drift: Drift, problem: Problem) -> str:
    first = drift.cases[0]
    optimum = money(amounts([first.row["objective"]])[0], problem)
    if drift.optimum < 1e-9:
        change = "is the same"
    elif drift.optimum <= drift.gap:
        change = f"varies by {drift.optimum:.2%}, within the solver's gap of {drift.gap:.2%}"
    else:
        change = f"varies by {drift.optimum:.2%}"
    details = f"The optimum there is {optimum}. Over these {len(drift.cases)} trees it {change}"
    if drift.decisions.empty:
        return f"The optimum is stable from {named(first)} on. {details}."
    return (
        f"The optimum and the first decision are stable from {named(first)} on. {details}, and "
        f"no first decision moves by over {SAME_DECISION:.0%}."
    )


def _not_stable(tails: Sequence[Drift], solved: Sequence[Case], problem: Problem) -> str:
    if not tails:
        last = solved[-1]
        optimum = money(amounts([last.row["objective"]])[0], problem)
        return (
            f"On {named(last)} the optimum is {optimum}. Nothing shows whether that is stable: "
            "it takes solutions on the two largest trees of a kind."
        )
    drift = tails[-1]
    changes = []
    if not drift.same_optimum:
        changes.append(f"the optimum still moves by {drift.optimum:.2%}")
    if drift.moved:
        values = drift.decisions[drift.moved[0]]
        changes.append(
            f"the first decision {drift.moved[0]} still ranges from {values.min():z,.6g} to "
            f"{values.max():z,.6g}"
        )
    largest = drift.cases[-1]
    mend = "Try larger trees." if largest.row["relative_distance"] else "The last is the whole fan."
    return (
        "The optimum and the first decision are not yet stable on any tree. From "
        f"{named(drift.cases[0])} to {named(largest)}, {', and '.join(changes)}. {mend}"
    )


def _choice(cases: Sequence[Case], rivals: Mapping[Target, Case], problem: Problem) -> list[str]:
    tests = {case.target: case.backtest for case in cases if case.backtest}
    ranks = ranked(problem, [*rivals.values(), *cases])
    case_of = {case.target: case for case in cases}
    paths = counted(len(next(iter(tests.values())).fan), "test path")
    trees = [target for target in ranks.names if not target.is_baseline]
    chosen = next((case for case in cases if case.row["recommended"]), None)
    if not trees:
        return [f"No tree's plan had a solution on all {paths}.", *caveats(tests, problem)]
    case = chosen or case_of[trees[0]]
    lead = ranks.lead(case.target, MEAN_PATH)
    measure = problem.risk or "a mean"
    figure, foresight = amounts([case.row["risk"], case.row["foresight"]])
    gain = give_or_take(*amounts([lead.mean, lead.interval[1] - lead.mean]))
    in_measure = " in that measure" if problem.risk else ""
    versus = f"a gain of {gain}{in_measure} over the mean path"
    versus = versus if math.isfinite(lead.mean) else "the mean path fails"
    limit = "" if problem.risk else f"; perfect foresight has a mean of {money(foresight, problem)}"
    figures = f"gave {measure} of {money(figure, problem)} ({versus}){limit}."
    if not chosen and HOLD in ranks.names and ranks.lead(HOLD, MEAN_PATH).mean > 0:
        sentences = [
            f"On {paths} no tree clearly beats holding the mean path's schedule, so solve once on "
            f"the mean path, and keep to that. The best tree, {named(case)}, {figures}"
        ]
    elif not chosen:
        sentences = [
            f"On {paths} there is no clear winner: no tree clearly beats planning on the mean "
            f"path, so use that, or test on more paths. The best tree, {named(case)}, {figures}"
        ]
    else:
        sentences = [f"Use {named(case)}. On {paths} it {figures}"]
        if level := [x for x in ranks.level() if x in case_of and x != case.target]:
            sentences.append(
                "It is the smallest of the trees that are not clearly worse than the best, "
                "compared path by path at 95 %. The others: "
                f"{'; '.join(named(case_of[x]) for x in level)}."
            )
        elif len(trees) > 1:
            sentences.append("Compared path by path at 95 %, it beats each other tree.")
    if HOLD in ranks.names:
        sentences.append(_against_hold(case, problem))
    if caution := persistence_warning(index_tree(case.tree), tests[case.target].fan):
        sentences.append(f"Take care: {caution}.")
    return [*sentences, *caveats(tests, problem)]


def _against_hold(case: Case, problem: Problem) -> str:
    lead = case.row["over_hold"]
    held, size, reach = amounts([case.row["hold"], abs(lead), case.row["over_hold_high"] - lead])
    return (
        f"Holding the mean path's schedule gave {problem.risk or 'a mean'} of "
        f"{money(held, problem)}, and {case.target} is {give_or_take(size, reach)} "
        f"{'better' if lead > 0 else 'worse'} than that."
    )


def _against_random(cases: Sequence[Case]) -> list[str]:
    """Return whether reducing pays, if any row was held against random samples."""
    compared = [case for case in cases if "over_random" in case.row]
    if not compared:
        return []
    better = []
    worse = []
    for case in compared:
        lead = case.row["over_random"]
        rounding = 1e-9 * abs(case.row["risk"])
        if lead == math.inf or case.row["over_random_low"] > rounding:
            better.append(str(case.target))
        elif lead == -math.inf or case.row["over_random_high"] < -rounding:
            worse.append(str(case.target))
    sentence = "No reduced fan clearly beats the random samples that were drawn of its size."
    if better:
        sentence = f"The random samples drawn of the same size lose to {'; '.join(better)}."
    if worse:
        sentence += f" They beat {'; '.join(worse)}."
    return [sentence]


def _resampled(chosen: Case, solved: Sequence[Case], rerun: Rerun) -> list[str]:
    """Return whether the first decision depends on the sample."""
    if first_decisions(chosen.solution).empty:
        return []
    row = (chosen if "first_spread" in chosen.row else solved[-1]).row
    if "first_spread" not in row:
        unknown = "Whether another sample of scenarios would give the same decision is not known."
        return [unknown + rerun("--repeats 10", "repeats=10")]
    if math.isnan(row["first_spread"]):
        return ["On some resamples of the fan there is no solution."]
    verdict = f"not stable, least of all {row['unstable']}" if row["unstable"] else "stable"
    return [
        f"Over resamples of the fan, the first decisions are {verdict}: their standard deviation "
        f"is up to {row['first_spread']:,.4g}, and that of the optimum "
        f"{row['objective_spread']:,.4g}."
    ]


def _bias(solved: Sequence[Case], fan: Fan, rerun: Rerun) -> str:
    """Return what the smallest tree whose mean is clearly off gets wrong, if there is one."""
    for case in solved:
        flaw = wrong_mean(index_tree(case.tree), rooted(fan))
        if flaw:
            break
    else:
        return ""
    sentence = f"A tree's optimum is biased where its mean is off: on {named(case)}, {flaw}."
    if case.target.kind != "tolerance":
        return sentence
    twin = next((x for x in solved if x.target == case.target._replace(values="mean")), None)
    if twin is None:
        flags = rerun("--values scenario,mean", "values=['scenario', 'mean']")
        return (
            f"{sentence} A tree whose nodes hold the mean of their paths has no such bias.{flags}"
        )
    objectives = [x.row["objective"] for x in solved if x.target.variant == case.target.variant]
    shift = case.row["objective"] - twin.row["objective"]
    by, drift = amounts([abs(shift), max(objectives) - min(objectives)])
    return (
        f"{sentence} Its optimum is {by} {'above' if shift > 0 else 'below'} that of the tree of "
        f"means, beside a drift of {drift} over the tolerances."
    )


def _optima(solved: Sequence[Case], problem: Problem) -> list[str]:
    """Return how the optimum drifts over all the trees."""
    if len(solved) == 1:
        return []
    first, last = solved[0], solved[-1]
    objectives = pd.Series([case.row["objective"] for case in solved])
    spread = objectives.max() - objectives.min()
    size = objectives.abs().max()
    if spread <= 1e-9 * size:
        return ["The optimum is the same on every tree."]
    start, end = amounts([first.row["objective"], last.row["objective"]])
    ranges = [sorted((case.row["objective"], case.row["bound"])) for case in solved]
    if max(low for low, _ in ranges) > min(high for _, high in ranges):
        verdict = "which is more than the solver's gaps can explain"
    else:
        verdict = "which the solver's gaps could explain"
    return [
        f"The optimum goes from {start} on the smallest tree to {money(end, problem)} on the "
        f"largest. Over all {len(solved)} trees it varies by {spread / size:.2%}, {verdict}."
    ]
