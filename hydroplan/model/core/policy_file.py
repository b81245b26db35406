"""A stored policy: policy.json says what the numbers in cuts.npz mean. See docs/research/formats.md."""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydroplan.disk.archive import DAMAGE, in_words, read_arrays
from hydroplan.errors import InputError
from hydroplan.model.core.policy_checks import SEAL, check_index, seal_of
from hydroplan.program.solution import Cuts

FORMAT, FORMAT_VERSION = "hydroplan policy", 1
FOLDER, INDEX_FILE, CUTS_FILE = "policy", "policy.json", "cuts.npz"


class State(NamedTuple):
    kind: str  # storage, inflow, fuel_stock, built, line_built or emitted; "own:" and its name for any other variable
    name: str  # of the reservoir, fuel or candidate
    lag: int  # 0 is the period that has just ended
    year: int | None  # of what is built
    unit: str

    def __str__(self) -> str:
        of, by = f" of {self.name}" * bool(self.name), f" by {self.year}" * bool(self.year)
        back = f" {self.lag} period{'s' * (self.lag > 1)} earlier" * bool(self.lag)
        kind = {
            "built": "new capacity",
            "line_built": "building",
            "retired": "closed capacity",
            "emitted": "CO2 emitted",
        }.get(self.kind, self.kind)
        return f"the {kind.removeprefix('own:').replace('_', ' ')}{of}{by}{back}" + f" [{self.unit}]" * bool(self.unit)


class Condition(NamedTuple):
    """What may be known at a period's end, beside the states."""

    scenarios: tuple[str, ...]  # that are still possible
    inflow_state: int
    inflow_state_name: str
    probability: float
    future: int  # position among the period's futures


@dataclass(frozen=True, eq=False)
class PolicyPeriod:
    """The cost of all that follows a period, in money of that period."""

    name: str | None  # None before the first period
    year: int
    season: str
    hours: float
    states: tuple[State, ...]
    conditions: tuple[Condition, ...]
    futures: tuple[Cuts, ...]  # none after the last period
    data: dict[str, str]  # a digest of each series sheet's values in this period


@dataclass(frozen=True, eq=False)
class Policy:
    name: str
    case_sha256: str
    settings: dict[str, Any]
    inflow_states: str  # a digest of what gives them their meaning; "" where there is only one
    data: dict[str, str]  # a digest of each sheet that is not a series
    periods: tuple[PolicyPeriod, ...]  # the start, then each period
    head: dict[str, Any] = field(default_factory=dict)  # the approximation of head that it was trained on

    def files(self) -> dict[str, bytes]:
        """By path within an output folder."""
        futures = [cuts for period in self.periods for cuts in period.futures]
        archive = io.BytesIO()
        np.savez_compressed(
            archive,
            intercept=np.concatenate([cuts.intercept for cuts in futures], dtype="<f8"),
            slope=np.concatenate([cuts.slope.T.ravel() for cuts in futures], dtype="<f8"),
            group=np.concatenate([cuts.group for cuts in futures], dtype="<i4"),
            **self.head,
        )
        states = {state: at for at, state in enumerate(dict.fromkeys(s for p in self.periods for s in p.states))}
        head = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(self)}
        head |= {"cuts_sha256": hashlib.sha256(archive.getvalue()).hexdigest()}
        del head["periods"], head["head"]
        periods = [
            vars(period)
            | {
                "states": [states[state] for state in period.states],
                "conditions": [condition._asdict() for condition in period.conditions],
                "futures": [len(cuts.group) for cuts in period.futures],
            }
            for period in self.periods
        ]
        entries = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
        for key, items in (("states", [state._asdict() for state in states]), ("periods", periods)):
            entries.append(f'"{key}": [\n  ' + ",\n  ".join(map(json.dumps, items)) + "\n ]")
        seal = seal_of(json.loads("{" + ",".join(entries) + "}"))
        entries.insert(2, f'"{SEAL}": "{seal}"')
        index = "{\n " + ",\n ".join(entries) + "\n}\n"
        return {f"{FOLDER}/{INDEX_FILE}": index.encode(), f"{FOLDER}/{CUTS_FILE}": archive.getvalue()}


def policy_folder(given: Path) -> Path:
    """From a run's output folder, its policy folder, or the index in that."""
    for folder in _places(given):
        if (folder / INDEX_FILE).is_file():
            return folder
    if not given.exists():
        raise InputError(f"There is no folder {given}. Name the output folder of the run that made the policy.")
    raise InputError(f"{given} holds no policy. Make one with: hydroplan run CASE --method sddp (or nested).")


def refuse_to_overwrite(policy: str | Path | None, out: Path) -> None:
    """Results replace all that an earlier run left in their folder, its policy too."""
    kept = [folder for folder in _places(Path(policy)) if (folder / INDEX_FILE).is_file()][:1] if policy else []
    if any(folder.exists() and folder.samefile(own) for own in kept for folder in (out, out / FOLDER)):
        raise InputError(f"{out} holds the policy that is being read, which must stay as it is. Choose another folder.")


def read_policy(given: Path) -> Policy:
    """That of a case."""
    folder = policy_folder(given)
    with _reading(folder, INDEX_FILE):
        index = json.loads((folder / INDEX_FILE).read_bytes())
        if index["format"] != FORMAT:
            raise ValueError("it is of another kind")
        if index["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"The policy in {folder} has format version {index['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade hydroplan."
            )
        if index["periods"][0]["name"] is not None:
            raise InputError(f"The policy in {folder} is of an SMPS problem or a linopy model. Give that of a case.")
        check_index(index, folder / INDEX_FILE)
    with _reading(folder, CUTS_FILE):
        stored = (folder / CUTS_FILE).read_bytes()
        if hashlib.sha256(stored).hexdigest() != index["cuts_sha256"]:
            raise ValueError(f"it is not the one that {INDEX_FILE} was written with")
        arrays = read_arrays(io.BytesIO(stored))
        cuts = Cuts(*(arrays[name] for name in Cuts._fields))
    with _reading(folder, INDEX_FILE):
        policy = _policy(index, cuts)
    return replace(policy, head={name: values for name, values in arrays.items() if name.startswith("head_")})


@contextmanager
def _reading(folder: Path, name: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise InputError(
            f"The policy in {folder} is damaged ({in_words(error)}). Restore {name}, or train it again."
        ) from error


def _places(given: Path) -> list[Path]:
    return [given.parent] if given.name == INDEX_FILE else [given / FOLDER, given]


def _policy(index: dict[str, Any], flat: Cuts) -> Policy:
    states = [State(*(state[key] for key in State._fields)) for state in index["states"]]
    periods, cut, number = [], 0, 0
    for period in index["periods"]:
        own, futures = tuple(states[at] for at in period["states"]), []
        for count in period["futures"]:
            slope = flat.slope[number : number + count * len(own)].reshape(len(own), count).T
            futures.append(Cuts(flat.intercept[cut : cut + count], slope, flat.group[cut : cut + count]))
            cut, number = cut + count, number + slope.size
        conditions = tuple(
            Condition(tuple(given["scenarios"]), *(given[key] for key in Condition._fields[1:]))
            for given in period["conditions"]
        )
        if any(not 0 <= condition.future < len(futures) for condition in conditions):
            raise ValueError("a condition has no cuts")
        described = period["name"], period["year"], period["season"], period["hours"]
        periods.append(PolicyPeriod(*described, own, conditions, tuple(futures), dict(period["data"])))
    if (cut, cut, number) != (len(flat.intercept), len(flat.group), len(flat.slope)) or len(periods) < 2:
        raise ValueError(f"it counts other cuts than {CUTS_FILE} has")
    about = index["name"], index["case_sha256"], dict(index["settings"]), index["inflow_states"], dict(index["data"])
    return Policy(*about, tuple(periods))
