"""The output folder: tables, figures, the workbook and the page."""

from hydroplan.report.document import Chart, Document, KeyFigure, Section, SheetChart, Table
from hydroplan.report.outputs import write_outputs
from hydroplan.report.writing import Written, write_document

__all__ = [
    "Chart",
    "Document",
    "KeyFigure",
    "Section",
    "SheetChart",
    "Table",
    "Written",
    "write_document",
    "write_outputs",
]
