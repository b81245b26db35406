"""The duals behind each cut, from which the whole problem's are made."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np

from hydroplan.arrays import Floats, Ints
from hydroplan.disk.durable import synced
from hydroplan.methods.core.naming import Moved
from hydroplan.methods.cuts.cutting import Cut
from hydroplan.program.graph import Program
from hydroplan.solver.batch import Answers
from hydroplan.solver.cuts import FEASIBILITY, CutPool
from hydroplan.solver.subproblems import Subproblems

IN_MEMORY_BYTES, CHUNK_BYTES = 2**27, 2**20
MISFIT = 1e-6  # between a cut and what its duals prove, as a share of the terms


class Record(NamedTuple):
    """Of one cut: the first outcome that it averages, and then a row for each."""

    first: int
    weights: Floats
    duals: Floats
    cuts: Ints  # that were tight, padded with -1
    multipliers: Floats


class Ledger:
    """The duals can outgrow memory, so they go to a temporary file."""

    def __init__(self, pools: dict[int, CutPool]) -> None:
        first: dict[int, int] = {}
        self._pool_name = {node: first.setdefault(id(pool), node) for node, pool in sorted(pools.items())}
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 - closed by close()
        self.clear()

    def clear(self) -> None:
        self._size, self._saved, self._saved_hash = 0, 0, hashlib.sha256()
        # (pool, cut) -> place in the file, first outcome, outcomes, rows, room for cuts
        self._index: dict[tuple[int, int], tuple[int, ...]] = {}
        self._file.truncate(0)

    def close(self) -> None:
        self._file.close()

    def write(self, node: int, number: int, cut: Cut, answers: Answers, first_child: int) -> None:
        among = slice(first_child + cut.outcomes.start, first_child + cut.outcomes.stop)
        record = Record(
            cut.outcomes.start, cut.weights, answers.dual[among], answers.cuts[among], answers.cut_weights[among]
        )
        shape = len(cut.weights), answers.dual.shape[1], answers.cuts.shape[1]
        self._index[self._pool_name[node], number] = (self._size, cut.outcomes.start, *shape)
        self._size += self._put(self._size, record)

    def read(self, node: int, number: int) -> Record | None:
        """None for a floor."""
        if (entry := self._index.get((self._pool_name[node], number))) is None:
            return None
        place, first, outcomes, rows, room = entry
        self._file.seek(place)
        table = np.frombuffer(self._file.read(8 * outcomes * (1 + rows + 2 * room)), "<f8").reshape(outcomes, -1)
        weights, dual, cuts, multipliers = np.split(table, np.cumsum([1, rows, room]), axis=1)
        return Record(first, weights[:, 0], dual, cuts.astype(int), multipliers)

    def continues(self, path: Path) -> bool:
        """Whether the file has what was last saved or loaded."""
        return path.is_file() and 0 < self._saved <= path.stat().st_size

    def save(self, path: Path) -> tuple[Ints, str]:
        """Append what is new, so that what an earlier index points to is never touched. Returns index and checksum."""
        if not self.continues(path):
            self._saved, self._saved_hash = 0, hashlib.sha256()
        hashed = self._saved_hash.copy()
        self._file.seek(self._saved)
        with synced(path, "r+b" if self._saved else "wb") as file:
            file.seek(self._saved)
            while chunk := self._file.read(CHUNK_BYTES):
                file.write(chunk)
                hashed.update(chunk)
        self._saved, self._saved_hash = self._size, hashed
        index = np.array([(*key, *entry) for key, entry in self._index.items()], dtype=np.int64).reshape(-1, 7)
        return index, hashed.hexdigest()

    def load(self, path: Path, index: Ints, sha256: str | None) -> None:
        """A run that was killed may have left more in the file than the index knows."""
        self._index = {(pool, number): tuple(entry) for pool, number, *entry in index.tolist()}
        ends = (place + 8 * outcomes * (1 + rows + 2 * room) for place, _, outcomes, rows, room in self._index.values())
        self._size = max(ends, default=0)
        with path.open("rb") as file:
            while chunk := file.read(min(CHUNK_BYTES, self._size - self._saved)):
                self._saved += self._file.write(chunk)
                self._saved_hash.update(chunk)
        if self._saved < self._size:
            raise EOFError
        if sha256 not in (None, self._saved_hash.hexdigest()):
            raise ValueError("it is not as it was written")

    def move(self, program: Program, rows: list[Moved], cost_ratio: float) -> None:
        """To another order and scale of each node's rows."""
        for (node, _), place, record in self._records():
            duals = record.duals.copy()
            for child, among, _ in _outcomes(program, node, record):
                duals[among, : len(rows[child].position)] = rows[child].rates(duals[among], cost_ratio)
            self._put(place, record._replace(duals=duals))
        self._saved = 0

    def proves_its_cuts(self, subproblems: Subproblems) -> bool:
        """For a file with no checksum: sound duals give their cut as the Lagrangian bound, and damaged ones do not."""
        with np.errstate(all="ignore"):
            return all(_proves(subproblems, *key, record) for key, _, record in self._records())

    def _records(self) -> Iterator[tuple[tuple[int, int], int, Record]]:
        for key, (place, *_) in self._index.items():
            if record := self.read(*key):
                yield key, place, record

    def _put(self, place: int, record: Record) -> int:
        self._file.seek(place)
        return self._file.write(np.concatenate([record.weights[:, None], *record[2:]], axis=1, dtype="<f8").tobytes())


def _outcomes(program: Program, node: int, record: Record) -> Iterator[tuple[int, slice, Ints]]:
    """Each successor that has some of the record's rows: it, those rows, and its choices in them."""
    start = -record.first
    for child, _ in program.nodes[node].successors:
        stop = start + program.nodes[child].outcome_count
        if (low := max(start, 0)) < (high := min(stop, len(record.weights))):
            yield child, slice(low, high), program.nodes[child].choices[low - start : high - start]
        start = stop


def _proves(subproblems: Subproblems, node: int, number: int, record: Record) -> bool:
    program, pool = subproblems.program, subproblems.pools[node]
    cut = np.append(pool.slope[:, number], pool.intercept[number])
    found, size, costs = np.zeros(len(cut)), 1 + np.abs(cut).max(), pool.group[number] != FEASIBILITY
    for child, among, choices in _outcomes(program, node, record):
        own, onward = program.nodes[child], subproblems.pools[child]
        for row, values in zip(range(among.start, among.stop), own.realise(choices), strict=True):
            stage = own.stage.patched(own.entries, values)
            dual, multipliers = record.duals[row, : stage.rows], record.multipliers[row]
            cuts, multipliers = record.cuts[row, multipliers != 0], multipliers[multipliers != 0]
            if not ((cuts >= 0) & (cuts < onward.count) & (multipliers > -MISFIT)).all():
                return False
            reduced = costs * stage.cost - dual @ stage.matrix
            reduced[stage.state_out] += onward.slope[:, cuts] @ multipliers
            by_group = np.bincount(onward.group[cuts] + 1, multipliers, onward.groups + 1)[1:]
            terms = [
                _least(dual, stage.row_lower, stage.row_upper),
                _least(reduced[stage.own], stage.lower[stage.own], stage.upper[stage.own]),
                onward.intercept[cuts] * multipliers,
                np.array([costs * stage.offset]),
            ]
            if not (np.abs(by_group - costs) <= 10 * MISFIT).all():
                return False
            found += record.weights[row] * np.append(reduced[stage.state_in], sum(part.sum() for part in terms))
            size += abs(record.weights[row]) * sum(np.abs(part).sum() for part in terms)
    return bool(np.isfinite(size) and (np.abs(found - cut) <= MISFIT * size).all())


def _least(multiplier: Floats, lower: Floats, upper: Floats) -> Floats:
    """Of multiplier × value between the bounds. On a missing bound, one that is only noise counts for nothing."""
    bound = np.where(multiplier > 0, lower, upper)
    return np.where(np.isinf(bound) & (np.abs(multiplier) <= MISFIT), 0, multiplier * bound)
