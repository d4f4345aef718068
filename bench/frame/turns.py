"""Solvers that take turns within one process. They follow each other closely, and so meet the machine in one state."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import replace

from frame.race import HAVE_HYPRE, Contender, Outcome, Problem, Race, judge, result_lines, start

Heat = tuple[Problem, Sequence[Contender]]


def run_in_turns(problem: Problem, solvers: Sequence[str]) -> list[list[Outcome]]:
    """The runs of each solver. Every run sets up a new solver, and pays for its memory."""
    given = " ".join(f"-solver_{s} {shlex.quote('with ' + options)}" for s, options in enumerate(solvers))
    process = start(problem, f"-turns {problem.runs} {given}")
    lines = result_lines(process.stdout)
    if process.returncode or len(lines) != problem.runs * len(solvers):
        return [[Outcome(options, failure="error", output=process.stdout)] for options in solvers]
    return [[judge(problem, one, line, False) for line in lines[s :: len(solvers)]] for s, one in enumerate(solvers)]


def race_in_turns(heats: Sequence[Heat], rounds: int) -> Race:
    """Each contender's best run, with the times of all. In a round a heat is one process of `problem.runs` turns."""
    runs: dict[str, list[Outcome]] = {one.name: [] for _, contenders in heats for one in contenders}
    for problem, contenders in rounds * list(heats):
        able = [one for one in contenders if HAVE_HYPRE or "hypre" not in one.variants[0]]
        for one, outcomes in zip(able, run_in_turns(problem, [one.variants[0] for one in able])):
            runs[one.name] += [replace(outcome, ours=one.ours) for outcome in outcomes]
    return {name: best_of(outcomes) for name, outcomes in runs.items()}


def best_of(runs: Sequence[Outcome]) -> Outcome:
    best = min(runs, key=lambda run: run.time, default=Outcome("", failure="no hypre"))
    return replace(best, rounds=[run.time for run in runs])
