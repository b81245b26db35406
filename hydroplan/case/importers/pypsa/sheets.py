"""The sheets of the case as they fill up. What is the same at all times goes in a column, and the rest in a series."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Floats
from hydroplan.case.importers.pypsa.components import differs
from hydroplan.case.importers.pypsa.snapshots import Snapshots
from hydroplan.case.names import fold, label
from hydroplan.case.schema import KEYS, NOTES, SHEETS, TOTAL
from hydroplan.case.tables.table import Cells

Term = tuple[str, str, float]  # component, quantity, factor


class Sheets:
    def __init__(self, time: Snapshots, scenarios: list[str]) -> None:
        self.time = time
        self.settings: dict[str, object] = {"blocks": "chronological"}
        self.years = time.years_sheet()
        self._taken: dict[str, set[str]] = defaultdict(lambda: {TOTAL, NOTES, "date", "", *KEYS})
        self.scenarios = self.named("Scenarios", "scenario", scenarios)
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        # By sheet, then by the step of time and whether scenarios differ.
        self._series: dict[str, dict[tuple[str, bool], list[tuple[Cells, Floats]]]] = defaultdict(dict)

    def named(self, sheet: str, kind: str, names: Iterable[str]) -> Cells:
        """Names that are free here. PyPSA keeps each kind's apart and tells case, so some gain their kind in front."""
        taken, found = self._taken["units" if SHEETS[sheet].shares_names else sheet], []
        for name in map(label, names):
            own, number = name, 1
            while fold(own) in taken:
                own, number = f"{kind} {name}{f' {number}' * (number > 1)}".strip(), number + 1
            taken.add(fold(own))
            found.append(own)
        return np.array(found, dtype=object)

    def add(self, sheet: str, names: Cells, **columns: Any) -> None:
        """A column is one value, one for each name, or over (scenario, snapshot or period, name)."""
        if not len(names):
            return
        row: dict[str, Any] = {SHEETS[sheet].keys[0]: names}
        for header, values in columns.items():
            declared = SHEETS[sheet].by_name.get(header)
            if np.ndim(values) == 3:
                assert declared
                varies = differs(values, 0) | differs(values, 1)
                by_period = declared.series == "period" or values.shape[1] != len(self.time.blocks)
                self.series(f"{sheet}.{header}", names[varies], values[..., varies], "period" if by_period else "block")
                values = np.where(varies, np.nan, values[0, 0])
            values = np.broadcast_to(values, len(names))
            if declared and declared.is_numeric and declared.default is not None and header != "capacity_mw":
                values = np.where(values == declared.default, np.nan, values)
            row[header] = values
        self._rows[sheet].append(row)

    def series(self, sheet: str, names: Cells, values: Floats, step: str = "block") -> None:
        """`values` is over (scenario, step, name). Rows say only what varies."""
        by_scenario, in_time = differs(values, 0), differs(values, 1) | (step == "year")
        for own, timed in {*zip(by_scenario.tolist(), in_time.tolist(), strict=True)}:
            chosen = (by_scenario == own) & (in_time == timed)
            kept = values[: None if own else 1, : None if timed else 1, chosen]
            self._series[sheet].setdefault((step * timed, own), []).append((names[chosen], kept))

    def constraint(self, name: str, terms: Iterable[Term], least: Any, most: Any, per: str = "block") -> None:
        """The limits are numbers, or over (scenario, snapshot or period). NaN is none."""
        if not (terms := list(terms)):
            return
        names = self.named("Constraints", "constraint", [name])
        limits = {side: np.atleast_2d(limit)[..., None] + 0.0 for side, limit in (("min", least), ("max", most))}
        if per != "block":
            for side, values in limits.items():
                if differs(values, 1).any():
                    self.series(f"Constraints.{side}", names, values, "period")
                    limits[side] = np.full(1, np.nan)
                elif values.ndim == 3:
                    limits[side] = values[:, :1]
        self.add("Constraints", names, per=per, **limits)
        component, quantity, factor = (np.array(cells, dtype=object) for cells in zip(*terms, strict=True))
        row = {"component": component, "quantity": quantity, "factor": factor.astype(float)}
        self._rows["Terms"].append({"constraint": np.repeat(names, len(terms))} | row)

    def link_periods(self) -> None:
        self.settings["linked_periods"] = "yes"

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Periods": self.time.periods_sheet(), "Years": self.years}
        if len(self.years.columns) == 1:
            del tables["Years"]
        for sheet, parts in self._rows.items():
            tables[sheet] = _stacked(parts)
        for sheet, groups in self._series.items():
            frames = [self._frame(*keys, groups[keys]) for keys in sorted(groups)]
            frame = pd.concat(frames, ignore_index=True)
            keys = [key for key in KEYS if key in frame]
            values = frame.drop(columns=keys)
            tables[sheet] = pd.concat([frame[keys], values], axis=1)[values.notna().any(axis=1)].reset_index(drop=True)
        return tables

    def _frame(self, step: str, by_scenario: bool, parts: list[tuple[Cells, Floats]]) -> pd.DataFrame:
        time = self.time
        steps: dict[str, dict[str, Any]] = {
            "": {},
            "block": {"period": time.period_names[time.period], "block": time.blocks},
            "period": {"period": time.period_names},
            "year": {"year": time.years},
        }
        values = np.concatenate([own for _, own in parts], axis=-1)
        keys = {key: np.tile(cells, len(values)) for key, cells in steps[step].items()}
        if by_scenario:
            keys["scenario"] = np.repeat(self.scenarios, values.shape[1])
        frame = pd.DataFrame(values.reshape(-1, values.shape[-1]), columns=np.concatenate([own for own, _ in parts]))
        return pd.concat([pd.DataFrame(keys, index=frame.index), frame], axis=1)


def _stacked(parts: list[dict[str, Any]]) -> pd.DataFrame:
    """Without the columns that are blank throughout."""
    columns = {}
    for header in dict.fromkeys(header for part in parts for header in part):
        cells = [part.get(header, np.full(len(next(iter(part.values()))), np.nan)) for part in parts]
        is_text = any(own.dtype.kind in "OU" for own in cells)
        column = pd.Series(np.concatenate([own.astype(object if is_text else float) for own in cells]))
        if (column := column.mask(column == "") if is_text else column).notna().any():
            columns[header] = column
    return pd.DataFrame(columns)
