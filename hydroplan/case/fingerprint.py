"""The digest by which a checkpoint, a policy or a study knows its case again."""

import hashlib

import numpy as np
import pandas as pd

from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import label
from hydroplan.case.schema import FIRST_SHEETS, SETTINGS, SHEETS
from hydroplan.case.schema.columns import Sheet


def case_sha256(case: CheckedCase) -> str:
    """Of the meaning alone. What equals its default is left out, so a release that adds a column or
    a sheet keeps the digest."""
    digest = hashlib.sha256()

    def add(*parts: object) -> None:
        for part in parts:
            if isinstance(part, np.ndarray) and part.dtype.kind == "f":
                # 40 bits of each number: spreadsheets keep 15 digits, and may round the rest when they save.
                bits = np.where(np.isnan(part), np.nan, part + 0.0).astype("<f8").view("<i8")
                digest.update(((bits + (1 << 11)) >> 12).astype("<i8").tobytes())
            else:
                digest.update(ascii(part.tolist() if isinstance(part, np.ndarray) else part).encode())

    for name, value in sorted(case.settings.items()):
        if value != SETTINGS[name].default:
            add(name, True if name == "end_policy" else label(value))
    for frame in (case.periods, case.years, *case.components.values()):
        sheet = next(sheet for sheet in SHEETS.values() if sheet.keys[0] == (frame.index.name or "period"))
        if len(frame) or sheet.name in FIRST_SHEETS:
            add(sheet.name, frame.index.tolist())
        for name, cells in given_columns(sheet, frame).items():
            add(name, cells.to_numpy())
    for title, frame in case.lists.items():
        for name, cells in given_columns(SHEETS[title], frame).items():
            add(title, name, cells.to_numpy())
    add([(node.parent, node.scenarios, node.outcomes) for node in case.nodes])
    add(
        np.array([node.probability for node in case.nodes]),
        np.concatenate([node.outcome_probability for node in case.nodes]),
    )
    for name, series in case.series.items():
        add(name, sorted(series.columns), series.varies, series.values[:, :, np.argsort(series.columns)])
    if record := case.history:
        add(record.years, record.seasons, sorted(record.reservoirs), record.values[:, :, np.argsort(record.reservoirs)])
        for year, values in record.incomplete.items() if case.settings["inflow_model"] in ("par", "markov") else ():
            add(year, values[:, np.argsort(record.reservoirs)])
        if record.calendar_offsets:
            add(record.calendar_offsets)
    return digest.hexdigest()


def settings_sha256(case: CheckedCase) -> str:
    """Of those that are more than labels. A policy's place is one: its numbers are in the model."""
    given = ((name, value) for name, value in sorted(case.settings.items()) if value != SETTINGS[name].default)
    counted = [(name, label(value)) for name, value in given if name not in ("name", "currency", "end_policy")]
    return hashlib.sha256(ascii(counted).encode()).hexdigest()


def given_columns(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    """Those with a value other than the default."""

    def is_given(name: str) -> bool:
        default, values = sheet.by_name[name].default, frame[name].to_numpy()
        return not np.all(pd.isna(values) | (values == ("" if default is None and values.dtype == object else default)))

    return frame[list(filter(is_given, frame))]
