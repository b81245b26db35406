"""What a checkpoint's archive holds, and how it is written whole and read back sound. See docs/research/formats.md."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.disk.archive import read_arrays, sha256_of
from hydroplan.disk.durable import move, sync_folder, synced
from hydroplan.errors import InputError
from hydroplan.program.solution import Cuts
from hydroplan.solver.batch import Basis
from hydroplan.solver.cuts import CutPool

if TYPE_CHECKING:
    from hydroplan.solver.subproblems import TrainingState

FORMAT_VERSION = 1
STATE_FILE, PARTIAL_FILE, DUALS_FILE = "state.npz", "state.npz.partial", "duals.bin"

Header = dict[str, Any]
Arrays = dict[str, Any]


def write_state(folder: Path, header: Header, arrays: Arrays) -> None:
    header = header | {"format_version": FORMAT_VERSION, "has_sha256": True}
    arrays = {name: np.asarray(values) for name, values in arrays.items()} | {"header": _bytes(json.dumps(header))}
    try:
        with synced(folder / PARTIAL_FILE) as file:
            np.savez(file, **arrays, sha256=_bytes(sha256_of(arrays)))
        move(folder / PARTIAL_FILE, folder / STATE_FILE)
    finally:
        (folder / PARTIAL_FILE).unlink(missing_ok=True)  # on a full disk it would take the room of the results
    sync_folder(folder)


def read_state(folder: Path) -> tuple[Header, Arrays]:
    """The first release wrote no `sha256`, but each of its arrays is needed, and has the archive's own checksum."""
    arrays = read_arrays(folder / STATE_FILE)
    header = json.loads(arrays["header"].tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"The checkpoint in {folder} has format version {header['format_version']}. Upgrade hydroplan to read it."
        )
    if header.get("has_sha256") and arrays.pop("sha256").tobytes() != sha256_of(arrays).encode():
        raise ValueError("it is not as it was written")
    return header, arrays


def first_nodes(training: "TrainingState") -> dict[CutPool, int]:
    """Each pool once, in the order in which they are stored."""
    first: dict[CutPool, int] = {}
    for node, pool in sorted(training.pools.items()):
        first.setdefault(pool, node)
    return first


def packed(training: "TrainingState") -> tuple[Header, Arrays]:
    cuts, bases = [pool.since() for pool in first_nodes(training)], list(training.bases.values())
    header = {
        "cuts": [len(part.group) for part in cuts],
        "bases": [[*key, len(basis.status), len(basis.cuts)] for key, basis in training.bases.items()],
        "solves": training.solves,
        "trickling": training.trickling,
    }
    arrays = {name: _flat([getattr(part, name) for part in cuts]) for name in Cuts._fields}
    return header, arrays | {f"basis_{name}": _flat([getattr(own, name) for own in bases]) for name in Basis._fields}


def fill(training: "TrainingState", header: Header, arrays: Arrays) -> None:
    pools, counts = list(first_nodes(training)), header["cuts"]
    slopes = _pieces(arrays["slope"], [count * len(pool.slope) for pool, count in zip(pools, counts, strict=True)])
    parts = (_pieces(arrays["intercept"], counts), slopes, _pieces(arrays["group"], counts))
    for pool, intercept, slope, group in zip(pools, *parts, strict=True):
        pool.replace_from(0, Cuts(intercept, slope.reshape(len(group), len(pool.slope)), group))
    listed = header["bases"]
    statuses = _pieces(arrays["basis_status"], [size for _, _, size, _ in listed])
    tight = _pieces(arrays["basis_cuts"], [size for _, _, _, size in listed])
    training.bases = {
        (node, bunch): Basis(*basis) for (node, bunch, *_), *basis in zip(listed, statuses, tight, strict=True)
    }
    training.solves, training.trickling = Counter(header["solves"]), header["trickling"]


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), np.uint8)


def _flat(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays]) if arrays else np.empty(0)


def _pieces(array: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    *pieces, rest = np.split(array, np.cumsum(sizes, dtype=int))
    if len(rest) or sum(sizes) != len(array):
        raise ValueError("its header counts other cuts or bases than it has")
    return pieces
