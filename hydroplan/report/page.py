"""report.html: one file that needs no network. Jinja2 escapes every text."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from hydroplan.notes import told_apart
from hydroplan.report.columns import columns_of
from hydroplan.report.document import Chart, Document, KeyFigure, Part, Picker, Table
from hydroplan.report.words import amount, printable

MOST_ROWS, MOST_COLUMNS = 40, 16


def page_bytes(document: Document, images: Mapping[Chart, bytes], csv_names: Mapping[Table, str]) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hydroplan.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections = []
    for section in document.sections:
        if parts := [shown for part in section.parts if (shown := _shown(part, images, csv_names))]:
            sections.append({"title": section.title, "parts": parts})
    page = environment.get_template("page.html").render(
        document=document, sections=sections, spoken=_spoken, **told_apart(document.warnings)
    )
    return printable(page).encode()


def _spoken(figure: KeyFigure) -> tuple[str, str]:
    """What is set large, and the unit that follows it."""
    if isinstance(figure.value, str):
        return figure.value, figure.unit
    text = amount(figure.value, figure.unit)
    large, _, unit = text.partition(" ")
    return (large, unit) if large[-1].isdigit() else (text, "")


def _shown(part: Part, images: Mapping[Chart, bytes], csv_names: Mapping[Table, str]) -> dict[str, Any] | None:
    if isinstance(part, str):
        return {"kind": "text", "text": part} if part else None
    if isinstance(part, Picker):
        return {"kind": "picker", "data": part.data}
    if isinstance(part, Chart):
        image = images.get(part)
        return {"kind": "chart", "chart": part, "png": base64.b64encode(image).decode()} if image else None
    if not part.on_page or not isinstance(part.data, pd.DataFrame) or part.data.empty:
        return None
    columns = columns_of(part, part.data.iloc[:MOST_ROWS, :MOST_COLUMNS])
    rows = zip(
        *([(column.text(value), column.is_numeric) for value in column.values] for column in columns), strict=True
    )
    note, (row_count, column_count) = part.note, part.data.shape
    cut = [f"{MOST_ROWS} of {row_count:,} rows"] * (row_count > MOST_ROWS)
    cut += [f"{MOST_COLUMNS} of {column_count:,} columns"] * (column_count > MOST_COLUMNS)
    if cut:
        note += f" These are the first {' and '.join(cut)}; all are in {csv_names.get(part, 'the workbook')}."
    return {"kind": "table", "title": part.title, "columns": columns, "rows": list(rows), "note": note.strip()}
