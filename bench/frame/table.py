"""Races as tables, in Markdown that also reads well in a terminal."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Sequence

from frame.race import Outcome, Race, fastest_peer


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(3, *(len(line[column]) for line in lines)) for column in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(text.ljust(width) for text, width in zip(line, widths)) + " |" for line in lines)


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}" if value else "0"


def ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}×" if value < 10 else f"{value:.1f}×"


def cell(outcome: Outcome | None, unit: float = 1) -> str:
    """Set-up plus solve in units of so many seconds, and the iterations."""
    if outcome is None:
        return "-"
    if outcome.exceeds:
        return f"> {figure(outcome.exceeds / unit)}"
    return outcome.failure or f"{figure(outcome.time / unit)} ({outcome['iterations']:.0f})"


def lead(race: Race, ours: str) -> float | None:
    """How many times faster a solver is than the fastest peer; None unless both solved the problem."""
    peer = fastest_peer(race)
    return race[peer].time / race[ours].time if peer and ours in race and not race[ours].failure else None


def paired(above: Sequence[Outcome], below: Sequence[Outcome]) -> float | None:
    """The median, over the rounds, of the product of some times divided by that of others; None if one of them failed.

    Times of one round meet the machine in the same state, while two best times may come from different ones.
    """
    if any(math.inf in (run.time, *run.rounds) for run in (*above, *below)):
        return None
    products = ([math.prod(times) for times in zip(*(run.rounds for run in runs))] for runs in (above, below))
    return statistics.median(a / b for a, b in zip(*products))


def comparison(races: dict[str, Race], unit: float = 1, mean: bool = True) -> str:
    """A row for each race: every contender's time, the fastest peer in bold, and the lead of each of ours."""
    races = {row: race for row, race in races.items() if race}
    names = list(dict.fromkeys(name for race in races.values() for name in race))
    ours = list(dict.fromkeys(name for race in races.values() for name in race if race[name].ours))
    rows = []
    for row, race in races.items():
        marks = {name: "**" if name == fastest_peer(race) else "" for name in names}
        times = [marks[name] + cell(race.get(name), unit) + marks[name] for name in names]
        rows.append([row, *times, *(ratio(lead(race, name)) for name in ours)])
    if mean and len(races) > 1:
        rows.append(["geometric mean", *[""] * len(names), *(ratio(mean_lead(races.values(), name)) for name in ours)])
    return markdown(["problem", *names, *(f"lead of {name}" for name in ours)], rows)


def by_kind(races: dict[str, Race], kinds: dict[str, str]) -> str:
    """A row for each race, with its first contender and the fastest peer, and the geometric mean of each kind."""
    rows = []
    for kind in dict.fromkeys(kinds[row] for row in races):
        group = {row: race for row, race in races.items() if kinds[row] == kind}
        for row, race in group.items():
            ours, peer = next(iter(race)), fastest_peer(race) or "none"
            rows.append([kind, row, cell(race[ours]), peer, cell(race.get(peer)), ratio(lead(race, ours))])
        rows.append([kind, "*geometric mean*", "", "", "", ratio(mean_lead(group.values(), ours))])
    return markdown(["kind", "problem", "setka", "fastest peer", "its time", "lead"], rows)


def mean_lead(races: Iterable[Race], ours: str) -> float | None:
    """None if a race has no lead: a mean of the others would flatter."""
    leads = [lead(race, ours) for race in races if ours in race]
    return statistics.geometric_mean(filter(None, leads)) if leads and all(leads) else None


def details(races: dict[str, Race]) -> str:
    """A row for each contender of each race, with all that most drivers report."""
    rows = []
    for row, race in races.items():
        best = min((outcome.time for outcome in race.values()), default=0)
        for name, run in race.items():
            if run.failure:
                rows.append([row, name, *[""] * 5, f"> {ratio(run.exceeds / best)}" if run.exceeds else run.failure])
                continue
            formats = {"iterations": ".0f", "residual": ".1e", "bytes_per_unknown": ".0f"}
            more = [format(run[key], form) if key in run.figures else "-" for key, form in formats.items()]
            rows.append([row, name, figure(run["setup"]), figure(run["solve"]), *more, ratio(run.time / best)])
    header = ["problem", "solver", "set-up s", "solve s", "iterations", "true residual", "bytes/unknown", "time / best"]
    first = 0 if len(races) > 1 else 1
    return markdown(header[first:], (row[first:] for row in rows))
