"""Solvers that take turns within one process. They follow each other closely, and so meet the machine in one state."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import replace

from frame.race import HAVE_HYPRE, Contender, Outcome, Problem, Race, judge, result_lines, start


def run_in_turns(problem: Problem, solvers: Sequence[str], turns: int) -> list[list[Outcome]]:
    """The runs of each solver. Every run sets up a new solver, and pays for its memory."""
    given = " ".join(f"-solver_{s} {shlex.quote('with ' + options)}" for s, options in enumerate(solvers))
    process = start(problem, f"-turns {turns} {given}")
    lines = result_lines(process.stdout)
    if process.returncode or len(lines) != turns * len(solvers):
        return [[Outcome(options, failure="error", output=process.stdout)] for options in solvers]
    return [[judge(problem, one, line, False) for line in lines[s :: len(solvers)]] for s, one in enumerate(solvers)]


def race_on_ranks(problem: Problem, contenders: Sequence[Contender], ranks: Sequence[int], rounds: int) -> Race:
    """The best run of `NAME on RANKS`, with the times of all. A round is one process of `problem.runs` turns for each."""
    able = [one for one in contenders if HAVE_HYPRE or "hypre" not in one.variants[0]]
    solvers = [one.variants[0] for one in able]
    runs: dict[tuple[str, int], list[Outcome]] = {(one.name, n): [] for one in contenders for n in ranks}
    for n in rounds * list(ranks):
        for one, outcomes in zip(able, run_in_turns(replace(problem, ranks=n), solvers, problem.runs)):
            runs[one.name, n] += outcomes
    race = {}
    for one in contenders:
        for n in ranks:
            best = min(runs[one.name, n], key=lambda run: run.time, default=Outcome("", failure="no hypre"))
            race[f"{one.name} on {n}"] = replace(best, ours=one.ours, rounds=[run.time for run in runs[one.name, n]])
    return race
