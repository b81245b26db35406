"""Whether a policy's index is as it was written. Each check raises ValueError with what is wrong."""

import hashlib
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydroplan.disk.manifest import NewerManifestError, read_manifest

Index = dict[str, Any]

SEAL = "index_sha256"
FIRST_KEYS = {
    *("format", "format_version", "name", "case_sha256", "settings", "inflow_states", "data", "cuts_sha256"),
    *("states", "periods"),
}
CHANGED = "it is not as it was written"


def seal_of(index: Index) -> str:
    """Of its meaning, which other line ends or indents leave alone."""
    rest = {key: value for key, value in index.items() if key != SEAL}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def check_index(index: Index, path: Path) -> None:
    if SEAL in index:
        if index[SEAL] != seal_of(index):
            raise ValueError(CHANGED)
        return
    # The first release wrote no checksum into it.
    if missing := sorted(FIRST_KEYS - index.keys()):
        raise KeyError(missing[0])
    _need(index.keys() == FIRST_KEYS, CHANGED)
    if listed := _listed_checksums(index, path):
        _need(hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() in listed, CHANGED)
        return
    _check_states(index)
    for period in index["periods"]:
        _check_conditions(period)


def _listed_checksums(index: Index, path: Path) -> set[str]:
    """If it still lies in the output folder of its run, that has a checksum of every file."""
    with suppress(NewerManifestError):
        folder = path.resolve().parent
        listed = read_manifest(folder.parent)
        if index["cuts_sha256"] in listed.get(f"{folder.name}/cuts.npz", ()):
            return listed.get(f"{folder.name}/{path.name}", set())
    return set()


def _check_states(index: Index) -> None:
    states = [tuple(state[key] for key in ("kind", "name", "year", "unit", "lag")) for state in index["states"]]
    for kind, name, year, unit, lag in states:
        _need(_are(str, [kind, name, unit]) and _are(int, [lag, year or 0]) and lag >= 0, "a state is malformed")
    _need(len(set(states)) == len(states), "a state is listed twice")
    _need(
        _in_order_of_use([at for own in index["periods"] for at in own["states"]], len(states)),
        "its states are mixed up",
    )
    before: set[tuple[Any, ...]] = set()
    for period in index["periods"]:
        own = {states[at] for at in period["states"]}
        _need(len(own) == len(period["states"]), "a period has a state twice")
        _need(all((*what, lag - 1) in before for *what, lag in own if lag), "a lagged state comes from nowhere")
        before = own


def _check_conditions(period: Index) -> None:
    conditions, futures = period["conditions"], period["futures"]
    is_described = _are(str, [period["name"] or "", period["season"]]) and _are(int, [period["year"], *futures])
    _need(is_described and 0 <= period["hours"] < math.inf, "a period is malformed")
    for own in conditions:
        is_known = _are(str, own["scenarios"]) and _are(int, [own["inflow_state"]])
        _need(is_known and own["probability"] >= 0, "a condition is malformed")
    _need(_in_order_of_use([own["future"] for own in conditions], len(futures)), "its futures are mixed up")
    _need(
        len({(*own["scenarios"], own["inflow_state"]) for own in conditions}) == len(conditions),
        "a condition is listed twice",
    )
    total = sum(own["probability"] for own in conditions)
    _need(not conditions or abs(total - 1) < 1e-6, f"a period's probabilities add up to {total:g}")


def _in_order_of_use(positions: list[int], count: int) -> bool:
    return _are(int, positions) and list(dict.fromkeys(positions)) == list(range(count))


def _are(kind: type, values: Iterable[object]) -> bool:
    return all(type(value) is kind for value in values)


def _need(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
