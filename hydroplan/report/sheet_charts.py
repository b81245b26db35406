"""Excel's own charts, which a planner can restyle and paste."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hydroplan.report.colours import BLUE, GRID, MUTED, NAVY, PALETTE, colours_of
from hydroplan.report.columns import Column
from hydroplan.report.document import SheetChart
from hydroplan.report.words import shortened

MOST_CHARTS, MOST_SERIES, MOST_STEPS_NAMED = 100, 255, 11
WIDTH_PX, HEIGHT_PX = 620, 320
COLUMNS_PER_CHART, ROWS_PER_CHART, CHART_ROWS_PER_PAGE = 10, 17, 2
KINDS = {"stacked": {"type": "column", "subtype": "stacked"}, "bars": {"type": "column"}}


def add_charts(
    book: Any,
    data: Any,
    gallery: Any,
    charts: Sequence[SheetChart],
    frame: pd.DataFrame,
    header_row: int,
    steps: Column,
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
            chart.add_series(series | _look(wanted.kind, order, colours[name], frame.iloc[:, column]))
        text = {"color": MUTED, "size": 9, "bold": False}
        chart.set_title({"name": _literal(wanted.title), "name_font": {"size": 12, "color": NAVY}})
        chart.set_x_axis({"num_font": text, "name_font": text, "label_position": "low"} | _along(steps))
        gridlines = {"visible": True, "line": {"color": GRID}}
        numbers = {"num_font": text} | _up(frame.loc[:, frame.columns.isin(wanted.columns)])
        chart.set_y_axis({"name": _literal(wanted.unit), "name_font": text, "major_gridlines": gridlines} | numbers)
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


def _along(steps: Column) -> dict[str, Any]:
    """Names such as periods speak for themselves. Numbers need their header."""
    every = math.ceil(len(steps.values) / MOST_STEPS_NAMED)
    axis: dict[str, Any] = {"interval_unit": every, "interval_tick": every}
    if steps.is_numeric:
        axis |= {"name": _literal(steps.header)} | ({"num_format": "0%"} if steps.is_share else {})
    return axis


def _up(drawn: pd.DataFrame) -> dict[str, Any]:
    values = drawn.select_dtypes("number")
    least, size = values.min().min(), values.abs().max().max()
    axis: dict[str, Any] = {"num_format": "#,##0" if size >= 1000 else "General"}
    return axis | ({"min": 0} if abs(least) < 1e-7 * size else {})  # a trace below 0 would add a negative step


def _look(kind: str, order: int, colour: str, values: pd.Series) -> dict[str, Any]:
    if kind in KINDS:
        return {"fill": {"color": colour}, "gap": 30}
    line: dict[str, Any] = {"color": PALETTE[order % len(PALETTE)], "width": 1.75}
    if kind == "fan":
        line = {"color": BLUE, "width": 1, "dash_type": "dash"} if order else {"color": NAVY, "width": 2.25}
    dot = {"type": "circle", "size": 5, "fill": {"color": line["color"]}, "border": {"none": True}}
    # A line needs two points in a row, which a sampled bound may never have.
    known = values.notna()
    is_dotted = (
        len(values) <= 3 or (known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)).any()
    )
    return {"line": line, "marker": dot if is_dotted else {"type": "none"}}


def _literal(text: str) -> str:
    """XlsxWriter reads a title such as "=A!B1" as a reference, which an invisible mark after the "!" prevents."""
    return shortened(text, 60).replace("!", "!\N{WORD JOINER}")
