"""A program's columns and rows by name, so that what was saved under one order of labels fits another.

A name such as storage[week 3, Lake] is kept as 64 bits: the sum of a hash of its family and of each of its places.
"""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.program.graph import Program
from hydroplan.program.scaling import Scaling
from hydroplan.program.staged_model import Family
from hydroplan.solver.futures import digest

Families = Callable[[], tuple[Mapping[str, Family], Mapping[str, Family]]]  # of variables, and of constraints
NAMED = np.dtype([("name", "<u8"), ("unit", "<f4")])  # a unit is a power of two, or NaN where it is not known


class Moved(NamedTuple):
    """For each of today's states or rows: where it was saved, and its unit then over its unit now."""

    position: Ints
    ratio: Floats

    def rates(self, saved: Floats, cost_ratio: float) -> Floats:
        """Slopes or duals, along the last axis."""
        return saved[..., self.position] * cost_ratio / self.ratio


class Naming:
    """Of the program that a method works on, which may be a regrouping of the scaled one."""

    def __init__(self, program: Program, scaling: Scaling, families: Families | None) -> None:
        self.program, self.cost_unit = program, scaling.cost_unit
        variables, constraints = families() if families else (None, None)
        columns = _by_label([(own.column_labels, unit) for own, unit in scaling.column_unit.items()], variables)
        rows = _by_label([(own.row_labels, unit) for own, unit in scaling.row_unit.items()], constraints)
        self.states = [columns[stage.column_labels[stage.state_out]] for stage in program.stages]
        self.rows = [rows[stage.row_labels] for stage in program.stages]
        number = {stage: at for at, stage in enumerate(program.stages)}
        self.stage_of_node = [number[node.stage] for node in program.nodes]
        order, names = hashlib.sha256(np.array(self.cost_unit, "<f8").tobytes()), []
        for stage, states, own_rows in zip(program.stages, self.states, self.rows, strict=True):
            parts = columns[stage.column_labels], states, own_rows
            for part in parts:
                order.update(part.tobytes())
            names.append([(len(part), int(part["name"].sum())) for part in parts])
        self.order = order.hexdigest()
        self.equations = hashlib.sha256(repr([names[at] for at in self.stage_of_node]).encode()).hexdigest()

    def header(self) -> dict[str, Any]:
        sizes = [[len(states), len(rows)] for states, rows in zip(self.states, self.rows, strict=True)]
        return {"order": self.order, "equations": self.equations, "stages": self.stage_of_node, "sizes": sizes}

    def arrays(self, with_rows: bool) -> dict[str, np.ndarray]:
        return {"state_names": np.concatenate(self.states)} | (
            {"row_names": np.concatenate(self.rows)} if with_rows else {}
        )

    def moves(self, header: Mapping[str, Any], saved: np.ndarray, of_rows: bool = False) -> list[Moved]:
        """By node, from a `header` with the same `equations` and one of its `arrays`."""
        then = np.split(saved, np.cumsum([sizes[of_rows] for sizes in header["sizes"]])[:-1])
        now, pairs = self.rows if of_rows else self.states, list(zip(header["stages"], self.stage_of_node, strict=True))
        moves = {(old, new): _moved(then[old], now[new]) for old, new in set(pairs)}
        return [moves[pair] for pair in pairs]


def numbers_sha256(program: Program) -> str:
    """Of every number of a program in its place, and of no name."""
    hashed = hashlib.sha256(repr((program.risk, program.cycle)).encode())
    for stage in program.stages:
        parts = stage.data, stage.matrix.indptr, stage.matrix.indices, stage.integer, stage.state_in, stage.state_out
        for part in parts:
            hashed.update(f"{len(part)}:".encode() + part.astype("<f8").tobytes())
    number = {stage: at for at, stage in enumerate(program.stages)}
    for node in program.nodes:
        hashed.update(repr((number[node.stage], node.successors)).encode() + digest(node))
    return hashed.hexdigest()


def _moved(then: np.ndarray, now: np.ndarray) -> Moved:
    """A stage that is made of several visits has a name once for each, in the order of the visits."""
    position = np.empty(len(now), dtype=np.int64)
    position[np.argsort(now["name"], kind="stable")] = np.argsort(then["name"], kind="stable")
    return Moved(position, then["unit"][position].astype(float) / now["unit"])


def _by_label(units: list[tuple[Ints, Floats]], families: Mapping[str, Family] | None) -> np.ndarray:
    """The last is for the label -1. Without families, a label is its own name."""
    labels, unit = map(np.concatenate, zip(*units, strict=True))
    named = np.zeros(labels.max(initial=-1) + 2, NAMED)
    named["unit"][labels] = unit
    named["unit"][labels[named["unit"][labels] != unit]] = named["unit"][-1] = np.nan
    if families is None:
        named["name"][:-1] = np.arange(1, len(named))
    for name, family in (families or {}).items():
        total = np.full(family.labels.shape, _hashed(name), dtype=np.uint64)
        for places in np.ix_(*(_places(name, dim, index) for dim, index in family.coords.items())):
            total += places
        used = (family.labels >= 0) & (family.labels < len(named) - 1)
        named["name"][family.labels[used]] = total[used]
    return named


def _places(family: str, dim: str, index: Any) -> np.ndarray:
    return np.array([_hashed(f"{family}\0{dim}\0{place}") for place in index], dtype=np.uint64)


def _hashed(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:8], "little")
