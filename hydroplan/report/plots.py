"""The few kinds of plot that every report is made of."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.arrays import Floats
from hydroplan.report.colours import BLUE, INK, NAVY, PALETTE, colours_of
from hydroplan.report.statistics import mean, quantiles
from hydroplan.report.words import NOISE, amount, number, scale, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LINES = 6  # more paths than this are drawn as a fan
MOST_BARS = 60  # more steps than this are drawn as areas
MOST_LAYERS = 10
PANEL_HEIGHT_IN = 2.25
AXIS_LETTERS = 100  # that fit along the whole width of a figure

Legend = dict[str, Any]  # what was drawn, by label


def panels_height_in(count: int) -> float:
    return 3.4 if count == 1 else 0.5 + PANEL_HEIGHT_IN * math.ceil(count / _panel_columns(count))


def _panel_columns(count: int) -> int:
    return 1 if count == 1 else 2 if count in (2, 4) else 3


def panels(figure: "Figure", titles: Sequence[str]) -> list["Axes"]:
    columns = _panel_columns(len(titles))
    grid = figure.add_gridspec(math.ceil(len(titles) / columns), columns)
    every = [figure.add_subplot(grid[position]) for position in range(len(titles))]
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(shortened(title, 84 // columns))
    return every


def legend(figure: "Figure", drawn: Legend) -> None:
    """Below the figure. Labels are set afterwards, as matplotlib drops those that start with an underscore."""
    if not drawn:
        return
    labels = [shortened(label, 36) for label in drawn]
    most = max(1, AXIS_LETTERS // (max(map(len, labels)) + 7))
    columns = math.ceil(len(labels) / math.ceil(len(labels) / most))
    box = figure.legend(list(drawn.values()), ["x"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


def label_steps(axes: "Axes", labels: Sequence[str]) -> None:
    """Name the positions 0, 1, ... along the bottom, as many as fit."""
    grid = axes.get_gridspec()
    letters = AXIS_LETTERS // (grid.ncols if grid else 1) - 6
    names = [shortened(label, 18) for label in labels]
    needed = len(names) * (max(map(len, names)) + 2) / letters
    step = next((step for step in (1, 2, 3, 4, 6, 12, 24, 36, 48) if step >= needed), math.ceil(needed))
    first = int(step > 1 and names[0] == "start")
    axes.set_xticks(range(first, len(names), step), names[first::step])
    axes.set_xlim(-0.6, len(names) - 0.4)


def label_values(axes: "Axes", unit: str, along: str = "y") -> None:
    """Call after drawing: large numbers are given in millions or billions, named beside the unit."""
    axis = axes.yaxis if along == "y" else axes.xaxis
    low, high = axis.get_view_interval()
    least_span = max(1e-4 * max(abs(low), abs(high)), 1e3 * NOISE)
    if high - low < least_span:  # do not magnify the solver's rounding into a trend
        low, high = low - max(500 * least_span, 0.5 * (abs(low) < 1e-3)), high + max(500 * least_span, 0.5)
        axes.set(**{f"{along}lim": (low, high)})
    size, word = (0.01, "") if unit == "%" else scale(max(abs(low), abs(high)) / 2)
    axis.set_major_formatter(lambda value, _: number(value / size, 7))
    axis.set_label_text(shortened(f"{word} {unit}", 40))
    axes.locator_params(axis=along, nbins=6, steps=[1, 2, 2.5, 5, 10])  # type: ignore[arg-type]


def spread(axes: "Axes", values: Floats, probability: Floats, names: Sequence[str]) -> Legend:
    """(path, step): a line for each of a few paths, or a fan for many."""
    if len(values) > MOST_LINES:
        return fan(axes, values, probability)
    labels = [f"{name} ({amount(p, '%')})" for name, p in zip(names, probability, strict=True)]
    drawn = lines(axes, dict(zip(labels, values, strict=True)))
    return drawn if len(values) > 1 else {}


def lines(axes: "Axes", series: Mapping[str, Floats], colours: Mapping[str, str] | None = None) -> Legend:
    drawn = {}
    for position, (label, values) in enumerate(series.items()):
        colour = colours[label] if colours else PALETTE[position % len(PALETTE)]
        # Earlier lines are wider, so that those that coincide can all be seen.
        width = 1.4 + 1.2 * (len(series) - 1 - position) / len(series)
        marker = "o" if len(values) <= 14 else ""
        drawn[label] = axes.plot(values, color=colour, linewidth=width, marker=marker, markersize=2 + 1.5 * width)[0]
    return drawn


def fan(axes: "Axes", values: Floats, probability: Floats) -> Legend:
    low, lower, median, upper, high = quantiles(values, probability)
    steps = np.arange(values.shape[1]) if values.shape[1] > 1 else np.array([-0.2, 0.2])

    def wide(row: Floats) -> Floats:
        return np.broadcast_to(row, steps.shape)

    return {
        "5% to 95%": axes.fill_between(steps, wide(low), wide(high), color=BLUE, alpha=0.18, linewidth=0),
        "25% to 75%": axes.fill_between(steps, wide(lower), wide(upper), color=BLUE, alpha=0.36, linewidth=0),
        "Median": axes.plot(steps, wide(median), color=NAVY, linewidth=1.4)[0],
        "Mean": axes.plot(steps, wide(mean(values, probability)), color=PALETTE[1], linewidth=1.1)[0],
    }


def largest_layers(layers: Mapping[str, Floats], most: int = MOST_LAYERS) -> dict[str, Floats]:
    """Without the empty ones, and with the smallest summed as "other" if there are too many."""
    sizes = {label: float(np.nansum(np.abs(values))) for label, values in layers.items()}
    ranked = sorted((label for label in sizes if sizes[label] > NOISE * max(1, *sizes.values())), key=sizes.__getitem__)
    small = set(ranked[: 1 - most] if len(ranked) > most else [])
    kept = {label: values for label, values in layers.items() if label in ranked and label not in small}
    if small:
        kept["other"] = sum((layers[label] for label in small), kept.get("other", np.zeros(1)))
    return kept


def stack(axes: "Axes", layers: Mapping[str, Floats], colours: Mapping[str, str] | None = None) -> Legend:
    """Positive values pile up from zero, and negative ones down."""
    colours = colours_of(list(layers)) | dict(colours or {})
    drawn: Legend = {}
    above: Any = 0.0
    below: Any = 0.0
    for label, layer in layers.items():
        values = np.nan_to_num(layer)
        steps, base = np.arange(len(values)), np.where(values >= 0, above, below)
        if len(values) <= MOST_BARS:  # as one shape: `bar` makes an object of each, and takes several times as long
            half = 0.4 if len(values) > 4 else 0.275
            sides = steps[:, None] + [-half, half, np.nan]
            low, high = (np.repeat(row + 0.0, 3) for row in (base, base + values))
            drawn[label] = axes.fill_between(sides.ravel(), low, high, color=colours[label], linewidth=0)
        else:
            edges = np.arange(len(values) + 1) - 0.5
            low, high = [np.append(row, row[-1]) for row in (base, base + values)]
            drawn[label] = axes.fill_between(edges, low, high, step="post", color=colours[label], linewidth=0)
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    axes.use_sticky_edges = False
    axes.autoscale_view()
    if not np.any(below):
        axes.set_ylim(bottom=0)
    return drawn


def ranking_height_in(count: int) -> float:
    return 0.8 + 0.3 * count


def ranking(
    axes: "Axes",
    values: Mapping[str, float],
    unit: str,
    colours: Mapping[str, str] | None = None,
    reach: Floats | None = None,
) -> None:
    """Labelled bars, one under the other, with whiskers that `reach` so far either way."""
    colour = [(colours or {}).get(label, BLUE) for label in values]
    bars = axes.barh(range(len(values)), list(values.values()), 0.66, color=colour, xerr=reach, ecolor=INK, capsize=3)
    texts = [amount(value, unit) for value in values.values()]
    axes.bar_label(bars, texts, padding=4, fontsize=8.5, bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
    axes.margins(x=0.25)
    _label_bars(axes, list(values), unit)


def stack_across(axes: "Axes", layers: Mapping[str, Floats], labels: Sequence[str], unit: str) -> Legend:
    """Like `stack`, but lying down, which leaves room for long labels."""
    colours, drawn = colours_of(list(layers)), {}
    right, left = np.zeros((2, len(labels)))
    for label, values in layers.items():
        base = np.where(values >= 0, right, left)
        drawn[label] = axes.barh(range(len(labels)), values, 0.66, base, color=colours[label])
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    _label_bars(axes, labels, unit)
    return drawn


def _label_bars(axes: "Axes", labels: Sequence[str], unit: str) -> None:
    axes.set_yticks(range(len(labels)), [shortened(label) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False)
    label_values(axes, unit, along="x")
