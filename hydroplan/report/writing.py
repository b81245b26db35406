"""Turn a document into the files of an output folder. A part that fails is left out, with a warning."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from hydroplan.notes import Note, told_apart
from hydroplan.report.document import Chart, Document, Table
from hydroplan.report.drawing import drawing
from hydroplan.report.folder import Content, publish
from hydroplan.report.tidy import write_csv
from hydroplan.report.words import file_stem
from hydroplan.results.base import plain

PAGE, WORKBOOK = "report.html", "report.xlsx"
STRICT = False  # the tests set it, so that a part that fails cannot pass as a warning


@dataclass(frozen=True)
class Written:
    """Where a run's files went, which is not where they were asked to go if something was in the way."""

    folder: Path
    summary: dict[str, Any]  # as in summary.json
    warnings: list[str]  # those that writing added
    page: Path | None
    workbook: Path | None


@contextmanager
def or_warn(what: str, warnings: list[str]) -> Iterator[None]:
    """Hours of solving must not be lost to a fault in presenting them."""
    try:
        yield
    except Exception as error:
        if STRICT:
            raise
        warnings.append(f"{what} could not be made, and is left out ({type(error).__name__}: {error}).")


def write_document(
    document: Document,
    summary: Mapping[str, Any],
    folder: str | PathLike[str],
    reports: bool = True,
    extra_files: Mapping[str, bytes] | None = None,
    *,
    started: float | None = None,
    warnings: tuple[str, ...] = (),
) -> Written:
    """Write summary.json, tables/ and `extra_files`; with `reports`, also the page, the workbook and figures/.

    `started` (by `time.perf_counter`) and `warnings` are those of making the document, to be counted with writing's.
    """
    started = time.perf_counter() if started is None else started
    added, extra_files = list(warnings), extra_files or {}
    stems: set[str] = set()
    csv_names = {table: f"tables/{file_stem(table.name, stems)}.csv" for table in document.tables if table.in_csv}
    files: dict[str, Content] = {name: partial(write_csv, table.data) for table, name in csv_names.items()}
    final = plain(dict(summary))

    def summarise(placing: list[str]) -> bytes:
        final.update(told_apart([*map(Note, summary.get("notes", ())), *summary.get("warnings", ()), *added, *placing]))
        if isinstance(final.get("seconds"), dict):
            final["seconds"]["report"] = round(time.perf_counter() - started, 3)
        return json.dumps(final, indent=2, default=str).encode() + b"\n"

    with drawing(document.charts if reports else ()) as image:
        made = partial(_reports, document, image, csv_names, added) if reports else dict
        placed = publish(Path(folder), {**files, **extra_files}, summarise, list(extra_files), made)
    return Written(placed.folder, final, added + placed.warnings, placed.paths.get(PAGE), placed.paths.get(WORKBOOK))


def _reports(
    document: Document, image: Callable[[int], bytes], csv_names: Mapping[Table, str], added: list[str]
) -> dict[str, bytes]:
    files, stems = {}, set[str]()

    def make_workbook() -> None:
        with or_warn(WORKBOOK, added):
            from hydroplan.report.workbook import workbook_bytes

            files[WORKBOOK] = workbook_bytes(replace(document, warnings=[*document.warnings, *added]), csv_names)

    make_workbook()  # first, while the figures are being drawn
    known = len(added)
    images = _images(document, image, added)
    if len(added) > known and WORKBOOK in files:
        make_workbook()  # to say which figure failed
    with or_warn(PAGE, added):
        from hydroplan.report.page import page_bytes

        files[PAGE] = page_bytes(replace(document, warnings=[*document.warnings, *added]), images, csv_names)
    return files | {f"figures/{file_stem(chart.name, stems)}.png": png for chart, png in images.items()}


def _images(document: Document, image: Callable[[int], bytes], warnings: list[str]) -> dict[Chart, bytes]:
    images = {}
    for position, chart in enumerate(document.charts):
        with or_warn(f"The figure '{chart.title}'", warnings):
            images[chart] = image(position)
    return images
