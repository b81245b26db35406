"""A checked case in words, cell by cell, so that two runs can say what differs in their inputs."""

import hashlib
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import label
from hydroplan.case.schema import COMPONENTS, HISTORY, SETTINGS, SHEETS
from hydroplan.case.schema.columns import Sheet

Outline = dict[str, dict[str, dict[str, str]]]  # by sheet, row and column; what has its default is left out
PATTERN = "; pattern "
PRESENT, ABSENT = "present", "absent"


def outline(case: CheckedCase) -> Outline:
    settings = {name: _text(value) for name, value in case.settings.items() if value != SETTINGS[name].default}
    settings.pop("name", None)
    periods = case.periods
    draws = np.concatenate([node.probability * node.outcome_probability for node in case.nodes])
    sheets: Outline = {
        "Settings": {"": settings},
        "Periods": {
            "": {
                "period": _names(periods["period"].unique()),
                **{name: _spread(periods[name].to_numpy(float)) for name in periods.select_dtypes("number")},
                **{name: _names(periods[name]) for name in ("block", "season")},
            }
        },
        "Years": _rows(SHEETS["Years"], case.years),
        "Scenarios": {"": {"probability": _spread(draws)}},
    }
    sheets |= {sheet.name: _rows(sheet, case.components[sheet.keys[0]]) for sheet in COMPONENTS}
    for title, frame in case.lists.items():
        names = frame[[key for key in SHEETS[title].keys if key in frame]].map(_text)
        sheets[title] = _rows(SHEETS[title], frame.set_axis([" ".join(row) for row in names.to_numpy()]))
    for title, series in case.series.items():
        sheets[title] = {"": {name: _spread(series.values[..., at]) for at, name in enumerate(series.columns)}}
    if record := case.history:
        rivers = {name: _spread(record.values[..., at]) for at, name in enumerate(record.reservoirs)}
        sheets[HISTORY.name] = {"": {"year": _names(record.years), **rivers}}
    return {title: rows for title, rows in sheets.items() if rows}


def differences(outlines: Mapping[str, Outline]) -> Iterator[tuple[tuple[str, str, str], list[str]]]:
    """Each sheet, row and column that is not the same in all, with what it is in each."""
    every = list(outlines.values())
    for sheet, row in dict.fromkeys((sheet, row) for one in every for sheet, rows in one.items() for row in rows):
        rows = [one.get(sheet, {}).get(row, None if row else {}) for one in every]
        if None in rows:
            yield (sheet, row, ""), [ABSENT if cells is None else PRESENT for cells in rows]
        held = [cells for cells in rows if cells is not None]
        for column in dict.fromkeys(column for cells in held for column in cells):
            if len({cells.get(column) for cells in held}) == 1:
                continue
            texts = [ABSENT if cells is None else cells.get(column, _default(sheet, column)) for cells in rows]
            short = [text.partition(PATTERN)[0] for text in texts]
            yield (sheet, row, column), short if len(set(short)) == len(set(texts)) else texts


def _default(sheet: str, column: str) -> str:
    declared = SETTINGS if sheet == "Settings" else SHEETS[sheet].by_name if sheet in SHEETS else {}
    return (declared[column].when_blank if column in declared else "") or "blank"


def _rows(sheet: Sheet, frame: pd.DataFrame) -> dict[str, dict[str, str]]:
    rows: dict[str, dict[str, str]] = {label(name): {} for name in frame.index}
    for column in sheet.columns:
        if column.name in frame:
            for name, value in zip(frame.index, frame[column.name].tolist(), strict=True):
                if not pd.isna(value) and value not in ("", column.default):
                    rows[label(name)][column.name] = _text(value)
    return rows


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else label(value)


def _names(names: "pd.Series | tuple[int, ...]") -> str:
    texts = list(map(label, names))
    return f"{len(texts):,}, {texts[0]} to {texts[-1]}{_pattern(repr(texts).encode())}"


def _spread(values: Floats) -> str:
    known = values[np.isfinite(values)]
    if not known.size:
        return "blank"
    low, high = known.min(), known.max()
    words = f"{low:.6g}" if low == high else f"mean {known.mean():.6g}, {low:.6g} to {high:.6g}"
    # In single precision, since spreadsheets round the last digits when they save.
    return words + _pattern(np.nan_to_num(values + 0.0, nan=-np.pi).astype("<f4").tobytes())


def _pattern(content: bytes) -> str:
    return PATTERN + hashlib.sha256(content).hexdigest()[:8]
