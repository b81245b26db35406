"""A whole model with its stages and chances marked on it. SMPS files and linopy models both become this."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hydroplan.arrays import Ints
from hydroplan.errors import InputError
from hydroplan.program.graph import Factor, Program
from hydroplan.program.random_elements import RandomElement, unfold
from hydroplan.program.risk import Risk
from hydroplan.program.spelling import choices
from hydroplan.program.split import split
from hydroplan.program.stage import Stage


class Family(NamedTuple):
    """The variables or constraints of one name."""

    labels: Ints  # in the family's shape, -1 where masked
    coords: dict[str, Any]  # each dimension's index, in order

    def elements(self, name: str) -> list[str]:
        """The name of each, masked or not.

        >>> Family(np.array([7, 8]), {"plant": ["coal", "gas"]}).elements("build")
        ['build[coal]', 'build[gas]']
        """
        keys = itertools.product(*([str(label) for label in index] for index in self.coords.values()))
        return [f"{name}[{', '.join(key)}]" if key else name for key in keys]


@dataclass(frozen=True, eq=False)
class StagedModel:
    """A model to minimise, with names. Where the user's model maximises, its costs are negated here."""

    name: str
    whole: Stage
    variables: dict[str, Family]
    constraints: dict[str, Family]
    stage_names: tuple[str, ...]
    column_stage: Ints
    row_stage: Ints  # the earliest; a row waits for its variables and its data
    chances: tuple[RandomElement, ...] = ()
    risk: Risk = field(default_factory=Risk)
    maximise: bool = False
    coupling: tuple[int, ...] = ()  # rows
    sha256: str = ""
    warnings: tuple[str, ...] = ()

    def program(self, mean: bool = False, scenario: str | None = None) -> Program:
        """The staged program: as marked, on the data of one scenario, or on mean data."""
        self.check()
        data, uncertain = self.whole.data.copy(), []
        for chance in self.chances:
            factor = chance.factor
            if scenario is not None:
                data[factor.entries] = factor.values[self._outcome(factor, scenario)]
                continue
            varies = (factor.values != factor.values[0]).any(axis=0)
            data[factor.entries] = np.where(varies, factor.mean(), factor.values[0])
            if varies.any() and not mean:
                varying = replace(factor, entries=factor.entries[varies], values=factor.values[:, varies])
                uncertain.append(RandomElement(varying, chance.knowledge))
        if scenario is not None and not self.chances:
            raise InputError(f"There is no scenario '{scenario}': nothing in this model is random. Drop --scenario.")
        parts = split(self.whole.with_data(data), self.column_stage, self._row_stages(), len(self.stage_names))
        return Program(unfold(parts, uncertain, self.stage_names), self.risk, np.array(self.coupling, dtype=int))

    def needed_at(self, entries: Ints) -> Ints:
        """The stage of each entry's column or row."""
        column_of, row_of = self._owners
        return np.maximum(
            np.append(self.column_stage, 0)[column_of[entries]], np.append(self.row_stage, 0)[row_of[entries]]
        )

    def describe(self, entry: int) -> str:
        """One number of the whole model, in the user's names."""
        whole, at = self.whole, self.whole.layout
        part = next(name for name, span in at._asdict().items() if span.start <= entry < span.stop)
        position = entry - getattr(at, part).start
        if part == "offset":
            return "the objective's constant"
        if part == "coefficient":
            column, row = whole.coefficient_columns[position], whole.matrix.indices[position]
            return f"the coefficient of '{self.column_name(column)}' in constraint '{self.row_name(row)}'"
        if part.startswith("row"):
            return f"the right side of constraint '{self.row_name(position)}'"
        return f"the {part if part == 'cost' else part + ' bound'} of '{self.column_name(position)}'"

    def column_name(self, column: int) -> str:
        return _element(self.variables, self.whole.column_labels[column])

    def row_name(self, row: int) -> str:
        return _element(self.constraints, self.whole.row_labels[row])

    def _outcome(self, factor: Factor, scenario: str) -> int:
        if len(factor.labels) > 1 and scenario not in factor.labels:
            raise InputError(f"There is no scenario '{scenario}' in {factor.name}. {choices(scenario, factor.labels)}")
        return factor.labels.index(scenario) if len(factor.labels) > 1 else 0

    def check(self) -> None:
        """Refuse a number with two sources, and a variable that is decided before its own cost or bounds are known."""
        owner = np.full(len(self.whole.data), -1)
        for position, chance in enumerate(self.chances):
            entries = chance.factor.entries
            if len(taken := entries[owner[entries] >= 0]):
                raise InputError(
                    f"Both {self.chances[owner[taken[0]]].factor.name} and {chance.factor.name} set "
                    f"{self.describe(taken[0])}. Give each random number one source."
                )
            owner[entries] = position
            known, decided = chance.known_from, self.needed_at(entries)
            if len(late := np.flatnonzero((self._owners[0][entries] >= 0) & (known > decided))):
                raise InputError(
                    f"In {chance.factor.name}, {self.describe(entries[late[0]])} is not known until stage "
                    f"{self.stage_names[known[late[0]]]}, but the variable is decided at stage "
                    f"{self.stage_names[decided[late[0]]]}. Put the random number on a variable of the later stage "
                    "that equals this one, or reveal it earlier."
                )

    def _row_stages(self) -> Ints:
        """A constraint waits for its data."""
        row_stage = self.row_stage.copy()
        for chance in self.chances:
            rows = self._owners[1][chance.factor.entries]
            np.maximum.at(row_stage, rows[rows >= 0], chance.known_from[rows >= 0])
        return row_stage

    @cached_property
    def _owners(self) -> tuple[Ints, Ints]:
        """The column and the row that each entry belongs to, or -1. A coefficient belongs to its row."""
        whole, at = self.whole, self.whole.layout
        column_of, row_of = np.full((2, len(whole.data)), -1)
        column_of[at.cost] = column_of[at.lower] = column_of[at.upper] = np.arange(whole.columns)
        row_of[at.row_lower] = row_of[at.row_upper] = np.arange(whole.rows)
        row_of[at.coefficient] = whole.matrix.indices
        return column_of, row_of


def _element(families: dict[str, Family], label: int) -> str:
    name, family = next((name, family) for name, family in families.items() if (family.labels == label).any())
    return family.elements(name)[np.flatnonzero(family.labels == label)[0]]
