"""SDDP on the Brazilian system, against a plain loop over the same programs."""

import itertools
import sys
import time
from pathlib import Path

import highspy
import numpy as np
from harness import HISTORY, alone, need, report, run, timed

import scentree as st
from scentree.policies.trained import model_on
from scentree_models.reservoirs import Reservoirs

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
from brazil_sddp import FITTED, history, independent_months, markov_months, system

FOLDER, TARGET, SEEDS = HISTORY.parent, 20e6, range(3)


def brazil():
    need(FOLDER / "brazil")
    return Reservoirs(system(FOLDER))


class PlainPeriod:
    """A live model that holds every cut. Only the rows' limits may be random."""

    def __init__(self, family, unit):
        self.x, self.unit, self.highs = family, unit, highspy.Highs()
        for option in {"output_flag": False, "presolve": "off", "threads": 1}.items():
            self.highs.setOptionValue(*option)
        x, width = family, family.width + 1
        self.highs.addVars(width, np.append(x.lower[0], 0), np.append(x.upper[0], np.inf))
        self.highs.changeColsCost(width, np.arange(width), unit * np.append(x.cost[0], 1))
        places = x.pattern.nnz, x.pattern.indptr[:-1], x.pattern.indices
        self.highs.addRows(x.height, x.row_lower[0], x.row_upper[0], *places, x.entries[0])
        self.rows, self.cut_columns = x.varying.rows, np.append(x.outgoing, width - 1)

    def enter(self, state):
        self.highs.changeColsBounds(len(state), np.arange(len(state)), state, state)

    def solve(self, node):
        inflows = self.x.row_lower[node, self.rows]
        self.highs.changeRowsBounds(len(inflows), self.rows, inflows, inflows)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
        return self.highs.getObjectiveValue(), self.highs.getSolution()

    def cut(self, state, value, slopes):
        limit, entries = (value - slopes @ state) / self.unit, np.append(-slopes / self.unit, 1)
        self.highs.addRow(limit, np.inf, len(entries), self.cut_columns, entries)


def plain_loop(model, seed):
    """Yield each iteration's bound: one path forward, and back through all outcomes in order."""
    periods = [PlainPeriod(family, model.unit) for family in model.families]
    random = np.random.default_rng(seed)
    while True:
        states = [np.empty(0)]
        for period in periods[:-1]:
            period.enter(states[-1])
            solution = period.solve(random.integers(len(period.x)))[1]
            states.append(np.array(solution.col_value)[period.x.outgoing])
        for t in range(len(periods) - 1, 0, -1):
            periods[t].enter(states[t])
            solved = map(periods[t].solve, range(len(periods[t].x)))
            mean = np.mean([[value, *x.col_dual[: len(states[t])]] for value, x in solved], axis=0)
            periods[t - 1].cut(states[t], mean[0], mean[1:])
        yield periods[0].solve(0)[0]


def trained(problem, lattice, seed, threads):
    """Return the first row of the log that reaches the target."""
    log = st.train(problem, lattice, iterations=48, seed=seed, threads=threads).log
    return log[log["bound"] >= TARGET].iloc[0]


def independent():
    """12 independent months of 82 outcomes, to a bound of 20.0 million; the mean of three seeds"""
    problem, lattice = brazil(), independent_months(FOLDER, 12)
    model, seconds = model_on(problem, lattice), {"plain": [], 1: [], 2: []}
    for seed in SEEDS:
        bounds, began = plain_loop(model, seed), time.perf_counter()
        count = 1 + sum(1 for _ in itertools.takewhile(lambda bound: bound < TARGET, bounds))
        seconds["plain"].append(time.perf_counter() - began)
        # These runs last seconds, so a hiccup of the machine weighs much: take the best of three.
        runs = [(threads, trained(problem, lattice, seed, threads)) for threads in (1, 2) * 3]
        assert len({(first["iteration"], first["bound"]) for _, first in runs}) == 1
        for threads in (1, 2):
            seconds[threads].append(min(x["seconds"] for n, x in runs if n == threads))
        ours = runs[0][1]["iteration"]
        print(f"  seed {seed}: {count} iterations of the plain loop, {ours:g} of train")
    plain, one, two = (np.mean(x) for x in seconds.values())
    report("the plain loop", plain, "s")
    report("train on one thread", one, "s")
    report("train on two threads", two, "s")
    report("one thread against the plain loop", plain / one, "×", at_least=1.6)
    report("two threads against one", one / two, "×", at_least=1.5)


def ten_years():
    model = st.fit_paths(history(FOLDER), years=FITTED)
    lattice = markov_months(model, 120, states=30, paths=5000)
    policy = st.train(brazil(), lattice, iterations=100)
    assert len(policy.log) == 100
    return policy.facts()


def markov():
    """120 months on a lattice of 30 states, for 100 iterations on all cores"""
    (facts, memory), seconds = timed(lambda: alone(ten_years))
    print("".join(f"  {name}: {fact}\n" for name, fact in facts.items()), end="")
    report("the whole process, with the lattice and the estimate", seconds, "s", at_most=300)
    report("its memory", memory, "GB", at_most=2)


def without_end(seconds):
    model = st.fit_paths(history(FOLDER), years=FITTED)
    policy = st.train(brazil(), model, gap=0.1, time_limit=seconds)
    return policy.facts(), policy.gap


def endless(seconds=290):
    """No last period, with memory, until a gap of 10 % or for five minutes on all cores"""
    ((facts, gap), memory), taken = timed(lambda: alone(without_end, seconds))
    print("".join(f"  {name}: {fact}\n" for name, fact in facts.items()), end="")
    report("the gap", 100 * gap, "%", at_most=10)
    report("the whole process, with the fit and the estimate", taken, "s", at_most=300)
    report("its memory", memory, "GB", at_most=2)


if __name__ == "__main__":
    run([independent, markov, endless])
