"""The digest by which a checkpoint, a policy or a study knows its case again."""

import hashlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydroplan.case.checked import CheckedCase
from hydroplan.case.names import label
from hydroplan.case.schema import SHEETS
from hydroplan.case.settings import SETTINGS


def case_sha256(case: CheckedCase, components: Mapping[str, pd.DataFrame]) -> str:
    """Of the meaning alone. What equals its default is left out, so a release that adds a column keeps the digest."""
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
    for frame in (case.periods, case.years, *components.values()):
        sheet = next(sheet for sheet in SHEETS.values() if sheet.keys[0] == (frame.index.name or "period"))
        add(sheet.name, frame.index.tolist())
        for name, cells in frame.items():
            default = sheet.by_name[name].default
            values = cells.to_numpy()
            if not np.all(
                pd.isna(values) | (values == ("" if default is None and values.dtype == object else default))
            ):
                add(name, values)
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
    return digest.hexdigest()
