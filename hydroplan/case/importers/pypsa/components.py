"""One kind of PyPSA component, with its defaults filled in, and the means to refuse any of it by name."""

from typing import Any

import numpy as np
import pandas as pd

from hydroplan.arrays import Bools, Floats, Ints
from hydroplan.case.importers.pypsa.attributes import FURTHER_PORT, KINDS, Default
from hydroplan.case.importers.pypsa.files import Stored
from hydroplan.case.importers.pypsa.snapshots import Snapshots
from hydroplan.case.names import label, listed, quoted
from hydroplan.case.places import Findings, first_few
from hydroplan.case.tables.table import Cells

_TRUTH = {"true": 1.0, "false": 0.0}
_BLANK = ("", "nan", "none")


class Components:
    """Only those that are active at some time. `components[attribute]` is over (scenario, snapshot, component), with
    one scenario or snapshot where all are alike."""

    def __init__(self, kind: str, stored: Stored, time: Snapshots, findings: Findings) -> None:
        self.kind, self.known, self.time, self.findings, self._stored = kind, KINDS[kind], time, findings, stored
        self._rows: Ints = np.arange(len(stored.names))
        self.names = np.array(stored.names, dtype=object)
        twice = pd.Index(self.names).duplicated()
        self.refuse(twice, "name", "is used twice. Rename one of the two")
        in_use = np.ones((time.period_count, len(self)), dtype=bool) & ~twice
        if "active" in self.known.read:
            in_use &= self.flag("active")
        if time.has_years and "lifetime" in self.known.read:
            begins = self.static("build_year")
            in_use &= (begins <= time.years[:, None]) & (time.years[:, None] < begins + self.static("lifetime"))
        self.inactive: list[str] = self.names[~in_use.any(axis=0)].tolist()
        self._rows = np.flatnonzero(in_use.any(axis=0))
        self.names, self.in_use = self.names[self._rows], in_use[:, self._rows]  # by period

    def __len__(self) -> int:
        return len(self.names)

    def refuse(self, wrong: Bools, attribute: str, text: str) -> None:
        """`wrong` may have further axes before that of the components."""
        rows = np.flatnonzero(ever(np.broadcast_to(wrong, (*np.shape(wrong)[:-1], len(self)))))
        self.findings.errors += first_few(
            rows,
            lambda row: f"{self.known.title} {quoted(self.names[row])}, {attribute}: {text}.",
            f"{self.known.title}, {attribute}",
        )

    def within(self, attribute: str, low: float = -np.inf, high: float = np.inf, above: bool = False) -> Floats:
        """Its values, which must be finite, or blank where they may be."""
        values = self[attribute]
        limits = [f"{'above' if above else 'of at least'} {low:g}"] * (low > -np.inf)
        limits += [f"at most {high:g}"] * (high < np.inf)
        wrong = np.isinf(values) | ((values <= low) if above else (values < low)) | (values > high)
        self.refuse(wrong, attribute, f"only a finite number {' and '.join(limits)}".strip() + " can be carried over")
        return values

    def text(self, attribute: str) -> Cells:
        default = self._default(attribute)
        if attribute not in self._stored.static:
            return np.full(len(self), default, dtype=object)
        cells = self._stored.static[attribute][:, self._rows].astype(object)
        cells = np.where(pd.isna(cells) | (cells == ""), default, cells.astype(str)).astype(object)
        self._refuse_by_scenario((cells != cells[0]), attribute)
        return np.asarray(cells[0])

    def flag(self, attribute: str) -> Bools:
        return np.asarray(self.static(attribute) != 0)

    def static(self, attribute: str) -> Floats:
        """Of an attribute that is the same in every snapshot and scenario."""
        values = self[attribute]
        self.refuse(differs(values, 1), attribute, "cannot vary over time here. Give it one value")
        self._refuse_by_scenario(differs(values, 0), attribute)
        return np.asarray(values[0, 0])

    def __getitem__(self, attribute: str) -> Floats:
        default = float(self._default(attribute))
        values = np.full((1, 1, len(self)), default)
        if attribute in self._stored.static:
            given = self._numbers(attribute)[:, None]
            values = np.where(np.isnan(given), default, given)
        if (series := self._stored.series.get(attribute)) is None:
            return values
        place = pd.Index(self.names).get_indexer(series.names)
        if (place >= 0).any():
            scenarios = max(len(values), len(series.values))
            values = np.broadcast_to(values, (scenarios, series.values.shape[1], len(self))).copy()
            values[..., place[place >= 0]] = series.values[..., place >= 0]
            if not np.isnan(default):
                gaps = np.isnan(values)
                self.refuse(gaps & self.serving, attribute, "its series has a gap. Give it a value in every snapshot")
                values[gaps] = default
        return values

    @property
    def serving(self) -> Bools:
        """Over (1, snapshot, component), as the attributes are."""
        return np.ones((1, 1, len(self)), bool) if self.in_use.all() else self.in_use[None, self.time.period]

    def has(self, attribute: str) -> bool:
        return attribute in self._stored.static or attribute in self._stored.series

    def refuse_what_is_not_read(self, labels: list[str]) -> None:
        """`labels` are the user's own attributes, that mean nothing to the model."""
        stored = self._stored
        for attribute, series in stored.series.items():
            strangers = sorted(set(series.names) - set(stored.names)) + [
                name for name, again in zip(series.names, pd.Index(series.names).duplicated(), strict=True) if again
            ]
            if strangers:
                self.findings.errors.append(
                    f"{self.known.title}, {attribute}: its series names {listed([quoted(name) for name in strangers])} "
                    f"twice, or without a row in {self.kind}. Correct or remove that column."
                )
        for attribute, names in stored.piecewise.items():
            self.refuse(np.isin(self.names, names), attribute, "is a piecewise curve. Split it into linear parts")
        for attribute in dict.fromkeys([*stored.static, *stored.series]):
            if attribute in self.known.refused:
                default, why = self.known.refused[attribute]
                values = self[attribute]
                self.refuse(~np.isnan(values) if np.isnan(float(default)) else values != default, attribute, why)
            elif FURTHER_PORT.fullmatch(attribute):
                self.refuse(
                    self.text(attribute) != "", attribute, "a link joins two buses here. Give each output a link"
                )
            elif attribute.startswith(("nom_min_", "nom_max_")):
                self.refuse(~np.isnan(self[attribute]), attribute, "is not read. Give a tech_capacity_expansion_limit")
            elif attribute not in (*self.known.read, *labels) and self.kind != "carriers":
                text = "is not known. If it is a label of your own, list it under 'labels' in the network's meta"
                self.refuse(self._holds_something(attribute), attribute, text)

    def _holds_something(self, attribute: str) -> Bools:
        found = np.zeros(len(self), dtype=bool)
        if (cells := self._stored.static.get(attribute)) is not None:
            found |= ever(~np.isin(np.char.lower(cells[:, self._rows].astype(str)), [*_BLANK, "0", "0.0", "false"]))
        if series := self._stored.series.get(attribute):
            found |= np.isin(self.names, np.array(series.names, dtype=object)[ever(np.nan_to_num(series.values) != 0)])
        return found

    def _default(self, attribute: str) -> Default:
        if attribute in self.known.refused:
            return self.known.refused[attribute][0]
        return self.known.read.get(attribute, "" if FURTHER_PORT.fullmatch(attribute) else np.nan)

    def _numbers(self, attribute: str) -> Floats:
        cells = self._stored.static[attribute][:, self._rows]
        if cells.dtype.kind in "biuf":
            return cells.astype(float)
        codes, spellings = pd.factorize(cells.ravel(), use_na_sentinel=False)
        parsed = [_number(spelling) for spelling in spellings]
        wrong = np.array([number is None for number in parsed], dtype=bool)[codes].reshape(cells.shape)
        self.refuse(wrong, attribute, "is not a number. Correct it")
        return np.array(parsed, dtype=float)[codes].reshape(cells.shape)

    def _refuse_by_scenario(self, wrong: Bools, attribute: str) -> None:
        self.refuse(wrong, attribute, "cannot differ between scenarios here. Give them one value")


def _number(cell: Any) -> float | None:
    text = label(cell).lower()
    try:
        return np.nan if text in _BLANK else _TRUTH[text] if text in _TRUTH else float(text)
    except ValueError:
        return None


def ever(holds: Bools) -> Bools:
    """By component."""
    return np.asarray(holds.any(axis=tuple(range(holds.ndim - 1))))


def differs(values: Floats, axis: int) -> Bools:
    """By component: whether its values vary along this axis."""
    first = values.take([0], axis)
    return ever((values != first) & ~(np.isnan(values) & np.isnan(first)))
