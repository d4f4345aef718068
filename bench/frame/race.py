"""Timing solvers against each other on one problem. Every run is a new process, so set-up pays for its memory."""

from __future__ import annotations

import math
import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from support.launch import launch, petsc_has

HAVE_HYPRE = petsc_has("PETSC_HAVE_HYPRE")

# A variant that is this many times slower than its rival after one round is not run again.
FAR_BEHIND = 1.3
# No run is cut off sooner, in seconds: a short delay may be the machine's.
SHORTEST_LIMIT = 0.5
SECONDS_OF_A_TURN = 3.0
# While every rank has a core, waiting ranks spin as they would in production.
SPINNING = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": None, "OMPI_MCA_mpi_yield_when_idle": None}


@dataclass
class Contender:
    """A solver, with one string of options or several, of which the fastest counts."""

    name: str
    options: str | Sequence[str]
    ours: bool = False
    # For a solver that is shown but that no lead is measured against.
    aside: bool = False

    @property
    def variants(self) -> Sequence[str]:
        return [self.options] if isinstance(self.options, str) else self.options


@dataclass
class Outcome:
    """One run: the figures of its RESULT lines, or in `failure` a word or two on why they do not count."""

    options: str
    figures: dict[str, float] = field(default_factory=dict)
    failure: str = ""
    # If the run was cut off: the seconds that it is known to exceed.
    exceeds: float = 0
    output: str = ""
    ours: bool = False
    aside: bool = False
    # If it is a contender's best run: the contender's time in each round that it took part in.
    rounds: list[float] = field(default_factory=list)

    def __getitem__(self, figure: str) -> float:
        return self.figures[figure]

    @property
    def time(self) -> float:
        return math.inf if self.failure else self["setup"] + self["solve"]


Race = dict[str, Outcome]


@dataclass
class Problem:
    """A driver (bench/NAME.c) with its arguments, and the largest true residual that counts as solved."""

    driver: str
    arguments: str
    ranks: int = 1
    accuracy: float = 5e-8
    # False if other programs may be running, so that a waiting rank should give up its core.
    quiet_machine: bool = True
    # At most, in a turn.
    runs: int = 3


def start(problem: Problem, words: str) -> subprocess.CompletedProcess[str]:
    environment = SPINNING if problem.quiet_machine and problem.ranks <= (os.cpu_count() or 1) else None
    return launch(f"bench/{problem.driver}", f"{problem.arguments} {words}", problem.ranks, env=environment)


def result_lines(output: str) -> list[str]:
    return re.findall(r"^RESULT (.*)", output, re.MULTILINE)


def judge(problem: Problem, options: str, results: str, crashed: bool) -> Outcome:
    outcome = Outcome(options, {name: float(value.rstrip(".")) for name, value in re.findall(r"(\w+)=(\S+)", results)})
    if crashed or "residual" not in outcome.figures:
        outcome.failure = "error"
    elif not outcome["converged"]:
        outcome.failure = "not converged"
    elif not outcome["residual"] <= problem.accuracy:
        outcome.failure = f"residual {outcome['residual']:.0e}"
    return outcome


def run_once(problem: Problem, options: str, limit: float = math.inf) -> Outcome:
    if "hypre" in options and not HAVE_HYPRE:
        return Outcome(options, failure="no hypre")
    try:
        process = start(problem, options + (f" -bench_limit {limit:.3f}" if limit < math.inf else ""))
    except subprocess.TimeoutExpired:
        return Outcome(options, failure="timed out")
    outcome = judge(problem, options, " ".join(result_lines(process.stdout)), process.returncode != 0)
    outcome.output = process.stdout
    if "cut_off" in outcome.figures:
        outcome.failure, outcome.exceeds = f"> {limit:.2g}", limit
    return outcome


def take_turn(problem: Problem, options: str, limit: float = math.inf) -> Outcome:
    """The best of a few runs in a row.

    A virtual machine takes back memory that has been free for a moment, and the next run pays a multiple for its first
    touch. So whoever is fast enough for that to matter also gets runs that follow one of its own.
    """
    runs = [run_once(problem, options, limit)]
    while problem.quiet_machine and len(runs) < problem.runs and sum(run.time for run in runs) < SECONDS_OF_A_TURN:
        runs.append(run_once(problem, options, limit))
    return min(runs, key=lambda run: run.time)


def fastest_peer(outcomes: Race) -> str | None:
    peers = [name for name, outcome in outcomes.items() if not (outcome.ours or outcome.aside or outcome.failure)]
    return min(peers, key=lambda name: outcomes[name].time, default=None)


def race(problem: Problem, contenders: Sequence[Contender], rounds: int, cap: float, near: float = FAR_BEHIND) -> Race:
    """Each contender's best run. The contenders take turns, so that a change of the machine's speed meets them all.

    A peer is cut off at `cap` times the fastest peer so far: list the likely winner first. After the first round only
    those variants go on that are close to their contender's best and, for peers, within `near` times the fastest peer.
    """
    best: Race = {}
    latest: dict[tuple[str, str], float] = {}
    times: dict[str, dict[int, float]] = {contender.name: {} for contender in contenders}
    for number in range(rounds):
        for contender in contenders:
            for options in contender.variants:
                leader = None if contender.ours or contender.aside else fastest_peer(best)
                own = best[contender.name].time if contender.name in best else math.inf
                to_beat = best[leader].time if leader else own
                before = latest.get((contender.name, options), 0)
                if before == math.inf or before > min(near * to_beat, FAR_BEHIND * own):
                    continue
                # A variant that has proved itself is let finish, or a slow first run would end its turn.
                limit = math.inf if before else max(min(cap * to_beat, FAR_BEHIND * own), SHORTEST_LIMIT)
                outcome = take_turn(problem, options, limit)
                times[contender.name][number] = min(outcome.time, times[contender.name].get(number, math.inf))
                outcome.ours, outcome.aside = contender.ours, contender.aside
                latest[contender.name, options] = min(outcome.time, before or math.inf)
                if outcome.time < own or (own == math.inf and (outcome.exceeds or contender.name not in best)):
                    best[contender.name] = outcome
    return {name: replace(outcome, rounds=list(times[name].values())) for name, outcome in best.items()}
