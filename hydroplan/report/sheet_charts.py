"""Excel's own charts, which a planner can restyle and paste."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from hydroplan.report.colours import BLUE, GRID, MUTED, NAVY, PALETTE, colours_of
from hydroplan.report.document import SheetChart
from hydroplan.report.words import shortened

MOST_CHARTS, MOST_SERIES = 100, 255
WIDTH_PX, HEIGHT_PX = 620, 320
COLUMNS_PER_CHART, ROWS_PER_CHART, CHART_ROWS_PER_PAGE = 10, 17, 2
KINDS = {"stacked": {"type": "column", "subtype": "stacked"}, "bars": {"type": "column"}}


def add_charts(
    book: Any, data: Any, gallery: Any, charts: Sequence[SheetChart], frame: pd.DataFrame, header_row: int
) -> None:
    """Chart the table on the sheet `data`: beside it, or two abreast on another sheet."""
    first, last = header_row + 1, header_row + len(frame)
    charts = charts[:MOST_CHARTS]
    for position, wanted in enumerate(charts):
        chart = book.add_chart(KINDS.get(wanted.kind, {"type": "line"}))
        colours = colours_of(wanted.columns)
        for order, name in enumerate(wanted.columns[:MOST_SERIES]):
            column = list(frame.columns).index(name, 1)
            series = {
                "name": [data.name, header_row, column],
                "categories": [data.name, first, 0, last, 0],
                "values": [data.name, first, column, last, column],
            }
            chart.add_series(series | _look(wanted.kind, order, colours[name], len(frame)))
        text = {"color": MUTED, "size": 9, "bold": False}
        chart.set_title({"name": _literal(wanted.title), "name_font": {"size": 12, "color": NAVY}})
        chart.set_x_axis({"num_font": text, "label_position": "low"})
        gridlines = {"visible": True, "line": {"color": GRID}}
        chart.set_y_axis(
            {"name": _literal(wanted.unit), "name_font": text, "num_font": text, "major_gridlines": gridlines}
        )
        chart.set_legend({"position": "bottom", "font": text, "none": len(wanted.columns) == 1})
        chart.set_size({"width": WIDTH_PX, "height": HEIGHT_PX})
        if gallery is data:
            data.insert_chart(first + 1, frame.shape[1] + 1, chart)
        else:
            gallery.insert_chart(position // 2 * ROWS_PER_CHART, position % 2 * COLUMNS_PER_CHART, chart)
    if gallery is not data:
        gallery.hide_gridlines(2)
        page = ROWS_PER_CHART * CHART_ROWS_PER_PAGE
        gallery.set_h_pagebreaks(list(range(page, (len(charts) + 1) // 2 * ROWS_PER_CHART, page)))


def _look(kind: str, order: int, colour: str, points: int) -> dict[str, Any]:
    if kind in KINDS:
        return {"fill": {"color": colour}, "gap": 30}
    line: dict[str, Any] = {"color": PALETTE[order % len(PALETTE)], "width": 1.75}
    if kind == "fan":
        line = {"color": BLUE, "width": 1, "dash_type": "dash"} if order else {"color": NAVY, "width": 2.25}
    dot = {"type": "circle", "size": 5, "fill": {"color": line["color"]}, "border": {"none": True}}
    return {"line": line, "marker": dot if points <= 3 else {"type": "none"}}


def _literal(text: str) -> str:
    """XlsxWriter reads a title such as "=A!B1" as a reference, which an invisible mark after the "!" prevents."""
    return shortened(text, 60).replace("!", "!\N{WORD JOINER}")
