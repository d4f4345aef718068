"""The bar chart of the README: how many times faster setka is than the fastest peer of each problem."""

from __future__ import annotations

import math
from html import escape

from frame.race import Race, fastest_peer
from frame.table import lead, ratio

WIDTH, LEFT, RIGHT, TOP, BAR, GAP = 760, 210, 700, 78, 11, 8
COLOURS = ("#0072b2", "#e69f00")
GREY = "#666"


def text(x: float, y: float, words: str, anchor: str = "start", more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" {more}>{escape(words)}</text>'


def rectangle(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}" fill="{colour}"/>'


def draw(races: dict[str, Race], legend: dict[str, str]) -> str:
    """`races` by their captions; `legend` gives the caption of each solver that gets a bar."""
    pitch = BAR * len(legend) + GAP
    bottom = TOP + pitch * len(races)
    longest = math.ceil(max(lead(race, name) or 1 for race in races.values() for name in legend))
    unit = (RIGHT - LEFT) / longest
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {bottom + 30}" width="{WIDTH}"'
        ' font-family="sans-serif" font-size="13">',
        rectangle(0, 0, WIDTH, bottom + 30, "white"),
        text(12, 24, "Times faster than the fastest tuned peer, set-up plus solve", more='font-weight="bold"'),
        text(LEFT - 90, TOP - 8, "problem", "end", f'fill="{GREY}"'),
        text(LEFT - 8, TOP - 8, "peer", "end", f'fill="{GREY}"'),
    ]
    for tick in sorted({1, *range(0, longest + 1, math.ceil(longest / 12))}):
        parts.append(rectangle(LEFT + unit * tick, TOP, 1, bottom - TOP, GREY if tick == 1 else "#e4e4e4"))
        parts.append(text(LEFT + unit * tick, bottom + 17, f"{tick}×", "middle", f'fill="{GREY}"'))
    for index, caption in enumerate(legend.values()):
        x = LEFT + 240 * index
        parts += [rectangle(x, 41, BAR, BAR, COLOURS[index]), text(x + BAR + 6, 51, caption)]
    for line, (caption, race) in enumerate(races.items()):
        top = TOP + pitch * line + GAP // 2
        middle = top + BAR * len(legend) / 2 + 4
        parts.append(text(LEFT - 90, middle, caption, "end"))
        parts.append(text(LEFT - 8, middle, fastest_peer(race) or "", "end", f'fill="{GREY}" font-size="11"'))
        for index, name in enumerate(legend):
            value, y = lead(race, name), top + BAR * index
            length = unit * (value or 0)
            parts.append(rectangle(LEFT, y, length, BAR - 1, COLOURS[index]))
            parts.append(
                text(LEFT + length + 4, y + BAR - 2, ratio(value) if value else "failed", more='font-size="10"')
            )
    return "\n".join([*parts, "</svg>", ""])
