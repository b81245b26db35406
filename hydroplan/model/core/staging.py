"""Cut the linopy model into stages, and turn the numbers that vary into the factors of the program's nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hydroplan.arrays import Floats, Ints
from hydroplan.errors import InputError
from hydroplan.model.core.builder import Builder, Place, Varying
from hydroplan.model.core.expressions import spread
from hydroplan.program.graph import Factor
from hydroplan.program.split import Split, split
from hydroplan.program.stage import Stage
from hydroplan.program.tree import grouped
from hydroplan.program.whole import positions, read_linopy, right_side_entries, with_slots
from hydroplan.uncertainty.nodes import outage


@dataclass(frozen=True, eq=False)
class Staging:
    """The model as one linear program and as stages. Stage 0 has no period, and period t is stage t + 1."""

    builder: Builder
    whole: Stage
    split: Split

    @classmethod
    def of(cls, builder: Builder, own_rows: set[str]) -> "Staging":
        """The constraints named in `own_rows` go to the first stage that knows all their variables."""
        model, whole = builder.model, read_linopy(builder.model)
        noted = [varying.place for varying in builder.varying] + [failing.place for failing in builder.failing]
        if places := [place for place in noted if place.part == "coefficient"]:
            rows, columns = np.concatenate([_cells(whole, place) for place in places], axis=1)
            whole = with_slots(whole, rows, columns)[0]
        column_stage = _stages(builder, dict(model.variables.items()), whole.column_labels)
        rows_by_name = {name: family for name, family in model.constraints.items() if name not in own_rows}
        row_stage = _stages(builder, rows_by_name, whole.row_labels)
        return cls(builder, whole, split(whole, column_stage, row_stage, builder.inputs.count("period") + 1))

    def entries(self, place: Place) -> tuple[Ints, Ints]:
        """The entries of the whole program at a place, and for each its flat position among the place's labels."""
        present = np.flatnonzero((place.columns >= 0) & (place.rows >= 0))
        whole = self.whole
        if place.part == "coefficient":
            rows, columns = _cells(whole, place)
            return whole.layout.coefficient.start + np.searchsorted(self._slots, columns * whole.rows + rows), present
        if place.part == "right":
            entries, which = right_side_entries(whole, positions(whole.row_labels, place.rows.ravel()[present]))
            return entries, present[which]
        columns = positions(whole.column_labels, place.columns.ravel()[present])
        return getattr(whole.layout, place.part).start + columns, present

    def in_stage(self, part: str, labels: Ints) -> tuple[Ints, Ints]:
        """The stage of each label, and its entry there; -1 where absent. `part` is one of a stage's layout."""
        known = self.whole.row_labels if part.startswith("row") else self.whole.column_labels
        entries = getattr(self.whole.layout, part).start + positions(known, labels[labels >= 0])
        stage, entry = np.full((2, *labels.shape), -1)
        stage[labels >= 0], entry[labels >= 0] = self.split.stage_of_entry[entries], self.split.entry_in_stage[entries]
        return stage, entry

    def drawn_data(self) -> list[tuple[Ints, Floats]]:
        """By period: the entries of its stage that vary, and their values in each of its draws."""
        draws = self.builder.inputs.draws
        ends = [*draws.starts.tolist(), len(draws.period)]
        entries: list[list[Ints]] = [[np.empty(0, dtype=int)] for _ in draws.starts]
        values: list[list[Floats]] = [[np.empty((count, 0))] for count in np.diff(ends)]
        for varying in self.builder.varying:
            found, flat = self.entries(varying.place)
            period_of, number = np.divmod(flat, varying.mean.shape[1])
            added = self._added_by_planner(varying, found, flat)
            for period, members in grouped(period_of):
                entries[period].append(self.split.entry_in_stage[found[members]])
                values[period].append(varying.drawn[ends[period] : ends[period + 1], number[members]] + added[members])
        stages = self.split.stages[1:]
        return [
            _merged(np.concatenate(own), np.hstack(drawn), stage)
            for own, drawn, stage in zip(entries, values, stages, strict=True)
        ]

    def outages(self) -> list[list[Factor]]:
        """By period: a factor for each unit whose outage changes anything."""
        inputs = self.builder.inputs
        factors: list[list[Factor]] = [[] for _ in range(inputs.count("period"))]
        may_be_nonzero = self.whole.data != 0
        for varying in self.builder.varying if self.builder.failing else []:
            may_be_nonzero[self.entries(varying.place)[0]] = True
        for dim in dict.fromkeys(failing.dim for failing in self.builder.failing):
            rates = spread(inputs.varying(dim, "forced_outage_rate").highest(), self.builder.sizes(["period", dim]))
            names, found = inputs.coords[dim].tolist(), []
            for failing in (failing for failing in self.builder.failing if failing.dim == dim):
                entries, flat = self.entries(failing.place)
                found.append([entries, flat % len(names), np.full(len(entries), failing.only_when_out)])
            entries, unit, only_when_out = np.concatenate(found, axis=1)
            periods = self.split.stage_of_entry[entries] - 1
            kept = np.flatnonzero(may_be_nonzero[entries] & (rates[periods, unit] > 0))
            for key, members in grouped(periods[kept] * len(names) + unit[kept]):
                (period, which), own = divmod(key, len(names)), kept[members]
                local = self.split.entry_in_stage[entries[own]]
                factors[period].append(outage(names[which], rates[period, which], local, only_when_out[own] == 1))
        return factors

    @cached_property
    def _slots(self) -> Ints:
        return self.whole.coefficient_columns * self.whole.rows + self.whole.matrix.indices

    def _added_by_planner(self, varying: Varying, entries: Ints, flat: Ints) -> Floats:
        """A planner's cost, or a term in the same place, adds to every draw. Any other change would be lost."""
        now, written = self.whole.data[entries], varying.mean.ravel()[flat]
        if varying.place.part == "cost" or varying.adds:
            return now - written
        if (changed := now != written).any():
            model = self.builder.model
            family = model.variables if varying.place.part in ("lower", "upper") else model.constraints
            name = family.get_name_by_label(int(varying.place.rows.ravel()[flat[changed][0]]))
            raise InputError(
                f"A constraint of your own changes '{name}', whose data differ between scenarios or outcomes. "
                "Leave it as it is, and add a constraint with model.add_constraints."
            )
        return np.zeros(len(entries))


def _merged(entries: Ints, values: Floats, stage: Stage) -> tuple[Ints, Floats]:
    """Where several terms vary in one entry, their departures from the mean add up."""
    distinct, which = np.unique(entries, return_inverse=True)
    if len(distinct) == len(entries):
        return entries, values
    merged = np.tile(stage.data[distinct], (len(values), 1))
    np.add.at(merged.T, which, (values - stage.data[entries]).T)
    return distinct, merged


def _cells(whole: Stage, place: Place) -> tuple[Ints, Ints]:
    present = (place.columns >= 0) & (place.rows >= 0)
    return positions(whole.row_labels, place.rows[present]), positions(whole.column_labels, place.columns[present])


def _stages(builder: Builder, families: dict[str, Any], known: Ints) -> Ints:
    """The stage of each known label: that of its period, or else of its year's investments, or else the first."""
    inputs, stage = builder.inputs, np.zeros(len(known), dtype=int)
    stages_along = {"period": np.arange(inputs.count("period")) + 1, "year": inputs.stage_of_year}
    for name, family in families.items():
        labels = family.labels
        dim = next((dim for dim in stages_along if dim in labels.dims), None)
        if dim is None:
            continue
        found = inputs.coords[dim].get_indexer(labels.get_index(dim))
        if (found < 0).any():
            raise InputError(
                f"The variable '{name}' has the {dim} {labels.get_index(dim)[found.argmin()]!r}, which the case has "
                f"not. Take its coordinates from model.parameters.indexes['{dim}']."
            )
        present = labels.values >= 0
        stages = spread(builder.stages.get(name, xr.Variable(dim, stages_along[dim][found])), labels.sizes)
        stage[positions(known, labels.values[present])] = stages[present]
    return stage
