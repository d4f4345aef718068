"""Line plots as SVG. Coordinates are whole pixels, so that rounding errors in the data rarely change a file."""

import math
from dataclasses import dataclass, field
from html import escape

WIDTH, HEIGHT = 760, 360
LEFT, RIGHT, TOP, BOTTOM = 70, 520, 40, 310
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")


@dataclass
class Series:
    is_limit: bool
    points: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class Plot:
    name: str
    title: str
    x_label: str
    y_label: str
    logarithmic: str
    series: dict[str, Series] = field(default_factory=dict)


def round_ticks(low: float, high: float) -> list[float]:
    """About six round numbers that enclose the interval."""
    rough = (high - low or abs(high) or 1) / 6
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    first = math.floor(low / step)
    return [step * k for k in range(first, max(math.ceil(high / step), first + 1) + 1)]


def decade_ticks(low: float, high: float) -> list[float]:
    """Powers of ten that enclose the interval, with 2 and 5 between them if they are few."""
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    ticks = [factor * 10.0**k for k in range(first, last + 2) for factor in ((1, 2, 5) if last - first <= 3 else (1,))]
    start = max(i for i, tick in enumerate(ticks) if tick <= low)
    return ticks[start : min(i for i, tick in enumerate(ticks) if tick >= high and i > start) + 1]


class Axis:
    def __init__(self, values: list[float], logarithmic: bool, pixels: tuple[int, int], ticks_at_data: bool) -> None:
        distinct = sorted(set(values))
        self.logarithmic, self.pixels = logarithmic, pixels
        if ticks_at_data and 2 <= len(distinct) <= 10:
            self.ticks = distinct
        elif logarithmic:
            self.ticks = decade_ticks(distinct[0], distinct[-1])
        else:
            self.ticks = round_ticks(min(distinct[0], 0), distinct[-1])

    def pixel(self, value: float) -> int:
        low, high, at = (math.log(v) if self.logarithmic else v for v in (self.ticks[0], self.ticks[-1], value))
        return round(self.pixels[0] + (self.pixels[1] - self.pixels[0]) * (at - low) / (high - low))


def text(x: int, y: int, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{more}>{escape(words)}</text>'


def line(points: list[tuple[int, int]], colour: str, more: str = "") -> str:
    return f'<polyline points="{" ".join(f"{x},{y}" for x, y in points)}" fill="none" stroke="{colour}"{more}/>'


def draw(plot: Plot) -> str:
    points = [point for series in plot.series.values() for point in series.points]
    across = Axis([x for x, _ in points], "x" in plot.logarithmic, (LEFT, RIGHT), ticks_at_data=True)
    up = Axis([y for _, y in points], "y" in plot.logarithmic, (BOTTOM, TOP), ticks_at_data=False)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}"'
        ' font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        text(LEFT, 22, plot.title, "start", ' font-weight="bold"'),
        text((LEFT + RIGHT) // 2, BOTTOM + 40, plot.x_label),
        text(-(TOP + BOTTOM) // 2, 18, plot.y_label, more=' transform="rotate(-90)"'),
    ]
    for tick in across.ticks:
        x = across.pixel(tick)
        parts += [line([(x, TOP), (x, BOTTOM)], "#ddd"), text(x, BOTTOM + 18, f"{tick:g}")]
    for tick in up.ticks:
        y = up.pixel(tick)
        parts += [line([(LEFT, y), (RIGHT, y)], "#ddd"), text(LEFT - 8, y + 4, f"{tick:g}", "end")]
    for index, (label, series) in enumerate(plot.series.items()):
        colour, y = COLOURS[index % len(COLOURS)], TOP + 10 + 22 * index
        style = ' stroke-width="2"' + (' stroke-dasharray="6 4"' if series.is_limit else "")
        pixels = [(across.pixel(u), up.pixel(v)) for u, v in sorted(series.points)]
        parts += [line(pixels, colour, style), line([(RIGHT + 15, y), (RIGHT + 41, y)], colour, style)]
        parts.append(text(RIGHT + 48, y + 4, label, "start"))
        if not series.is_limit:
            parts += [f'<circle cx="{u}" cy="{v}" r="3" fill="{colour}"/>' for u, v in pixels]
    return "\n".join([*parts, "</svg>", ""])
