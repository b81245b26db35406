"""A drawing of each river: a row for each reservoir, from the sources down, with tributaries in lanes to the right."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hydroplan.case.means import SEA, Link
from hydroplan.case.projects import projects_of
from hydroplan.case.schema.investment import POWER
from hydroplan.report.colours import BLUE, GREEN, MUTED, NAVY, ORANGE
from hydroplan.report.document import Chart, Part, Section, Table
from hydroplan.report.system.overview import Overview
from hydroplan.report.words import amount, counted, listed, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ROW_IN, LANE = 0.21, 0.022  # a row's height, and a lane's share of the width
MOST_ROWS, SHARED_ROWS = 150, 16  # in one drawing; and in one that several small rivers share
MOST_DRAWN = 600
LINK_COLOURS = {"reservoir": BLUE, "plant": ORANGE, "waterway": GREEN}


class Row(NamedTuple):
    lake: int
    lane: int


class Layout:
    def __init__(self, overview: Overview) -> None:
        self.overview, rivers = overview, overview.rivers
        self.names = rivers.lakes.index
        self.may_spill = overview.means.column("reservoir", "max_spill") > 0
        # Each reservoir hangs from the one that it spills to, or else from any that it feeds.
        self.main = [
            next((link for link in sorted(links, key=lambda at: at.kind != "reservoir") if link.below != SEA), None)
            for links in rivers.leaving
        ]
        self.above: list[list[int]] = [[] for _ in self.names]
        for link in filter(None, self.main):
            self.above[link.below].append(link.above)
        mouths = [lake for lake, link in enumerate(self.main) if link is None]
        self.rivers = sorted(map(self._rows, mouths), key=len, reverse=True)

    def _rows(self, mouth: int) -> list[Row]:
        """The branch with most water comes first, and keeps the lane."""
        rows, waiting = [], [Row(mouth, 0)]
        while waiting:
            rows.append(row := waiting.pop())
            branches = sorted(self.above[row.lake], key=lambda lake: -self.overview.reaching[lake])
            waiting += [Row(lake, row.lane + (rank > 0)) for rank, lake in enumerate(branches)]
        return rows[::-1]

    def others(self, lake: int) -> list[Link]:
        """The links that do not follow the river."""
        main = self.main[lake]
        links = self.overview.rivers.leaving[lake]
        is_open = [link for link in links if link.kind != "reservoir" or self.may_spill[lake]]
        return [link for link in is_open if link.below != (main.below if main else SEA) or link.kind == "waterway"]

    def plants(self, lake: int) -> str:
        own = [link.row for link in self.overview.rivers.leaving[lake] if link.kind == "plant"]
        table, mw = self.overview.case.plants, self.overview.plant_mw
        if not own:
            return ""
        names = [name for name in table.index[own] if len(own) > 1 or name != self.names[lake]]
        is_candidate = pd.Series(projects_of(self.overview.case, "plant", POWER).is_priced)
        kinds = {"pump": table["pump_mw"] > 0, "candidate": is_candidate}
        marks = "".join(f", {word}" for word, rows in kinds.items() if rows.iloc[own].any())
        return f"{amount(mw[own].sum(), 'MW')}{marks}" + (f" ({listed(names, 2)})" if names else "")

    def also(self, lake: int) -> str:
        words = {"reservoir": "spill", "plant": "turbines", "waterway": "waterway"}
        ends: dict[str, list[str]] = {}
        for link in self.others(lake):
            ends.setdefault(words[link.kind], []).append("out" if link.below == SEA else self.names[link.below])
        return "; ".join(f"{word} → {', '.join(dict.fromkeys(names))}" for word, names in ends.items())


def rivers(overview: Overview) -> Section:
    layout = Layout(overview)
    if not layout.rivers:
        return Section("Rivers", [])
    names, count = layout.names, len(layout.names)
    text = (
        f"{counted(count, 'reservoir')} on {counted(len(layout.rivers), 'river')}. Water runs down the page. "
        "A triangle stores water, and a dot is run of river. Inflow is the mean over the horizon, with all that comes "
        "from upstream. Waterways are green, and turbines that take another way than the spill are orange."
    )
    groups: list[list[list[Row]]] = []
    for river in layout.rivers:
        if not groups or sum(map(len, groups[-1])) + len(river) > SHARED_ROWS:
            groups.append([])
        groups[-1].append(river)
    parts: list[Part] = [text if count <= MOST_DRAWN else f"{count:,} reservoirs are too many to draw."]
    for group in groups if count <= MOST_DRAWN else ():
        rows, mouths = [row for river in group for row in river], [names[river[-1].lake] for river in group]
        for start in range(0, len(rows), MOST_ROWS):
            shown = rows[start : start + MOST_ROWS]
            title = f"Down to {listed(mouths, 3)}{', continued' * (start > 0)}"
            height_in = ROW_IN * (len(shown) + 0.5 * len(group) + 1.6)
            parts.append(Chart(f"river_{mouths[0]}", title, partial(_draw, layout, shown), height_in=height_in))
    frame = pd.DataFrame(
        {
            "ends_at": [names[river[-1].lake] for river in layout.rivers],
            "reservoirs": list(map(len, layout.rivers)),
            "main_stream": [" → ".join(names[row.lake] for row in river if not row.lane) for river in layout.rivers],
        }
    )
    return Section("Rivers", [*parts, Table("rivers", "Rivers", frame, on_page=count > MOST_DRAWN)])


def _draw(layout: Layout, rows: Sequence[Row], figure: "Figure") -> None:
    overview, rivers = layout.overview, layout.overview.rivers
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    gaps = np.cumsum([0, *(0.5 * (layout.main[row.lake] is None) for row in rows[:-1])])
    place = {row.lake: (0.04 + LANE * row.lane, at + gaps[at]) for at, row in enumerate(rows)}
    flow = overview.reaching / rivers.per_rate
    widest = max(flow[list(place)].max(), 1e-9)
    for lake, (x, y) in place.items():
        link, width = layout.main[lake], 0.8 + 3.2 * np.sqrt(max(flow[lake], 0) / widest)
        to_x, to_y = place.get(link.below, (x, y + 0.6)) if link else (x, y + 0.6)
        colour = LINK_COLOURS[link.kind if link else "reservoir"]
        axes.plot([x, to_x, to_x], [y, min(y + 0.8, to_y), to_y], color=colour, linewidth=width, solid_capstyle="butt")
        for other in layout.others(lake):
            if other.below in place and link and other.below != link.below:
                style = {"arrowstyle": "->", "color": LINK_COLOURS[other.kind], "connectionstyle": "arc3,rad=0.25"}
                axes.annotate("", place[other.below], (x, y), arrowprops=style)
    for marker, size, stores in (("v", 7.5, True), ("o", 4.5, False)):
        if points := [at for lake, at in place.items() if (overview.useful_storage[lake] > 0) == stores]:
            axes.plot(*np.transpose(points), marker, markersize=size, color=NAVY, mfc=NAVY if stores else "white")
    _write(axes, layout, place, flow)
    axes.set(xlim=(0, 1), ylim=(place[rows[-1].lake][1] + 0.8, -1.5))
    axes.set_axis_off()


def _write(axes: "Axes", layout: Layout, place: dict[int, tuple[float, float]], flow: np.ndarray) -> None:
    overview = layout.overview
    left = min(max(x for x, _ in place.values()), 0.2) + 0.02
    columns = ((left, "left"), (0.39, "right"), (0.485, "right"), (0.5, "left"))

    def write(y: float, *texts: str, colour: str | None = None) -> None:
        for (x, side), text in zip(columns, texts, strict=True):
            if text:
                axes.text(x, y, text, ha=side, va="center", fontsize=8, color=colour)

    write(-1.05, "Reservoir", "Useful storage", "Inflow", "Plants, and water that goes elsewhere", colour=MUTED)
    for number, (lake, (_, y)) in enumerate(place.items()):
        storage, unit = overview.useful_storage[lake], overview.rivers.lakes["unit"].iloc[lake]
        if number % 2 == 0:
            axes.axhspan(y - 0.5, y + 0.5, color="#f2f6fa", linewidth=0, zorder=0)
        write(
            y,
            shortened(layout.names[lake], max(int(130 * (0.31 - left)), 14)),
            amount(storage, unit, 3) if storage > 0 else "",
            amount(flow[lake], overview.flow_units[lake], 3),
            shortened("; ".join(filter(None, (layout.plants(lake), layout.also(lake)))), 72),
        )
