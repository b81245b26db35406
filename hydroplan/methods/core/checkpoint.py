"""What a run needs to go on after it was stopped or killed: one NumPy archive with no pickle, replaced atomically."""

import hashlib
import json
import os
import time
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from hydroplan.errors import InputError
from hydroplan.program.scaling import Scaling
from hydroplan.program.solution import Cuts, TracePoint
from hydroplan.solver.batch import Basis

if TYPE_CHECKING:
    from hydroplan.solver.subproblems import TrainingState

FORMAT_VERSION = 1
STATE_FILE, DUALS_FILE = "state.npz", "duals.bin"
BESIDE, OWN = "beside_", "own_"
LEAST_INTERVAL_S = 2.0
WORK_PER_SAVE = 50  # so that saving takes at most a fiftieth of the run


class Ledger(Protocol):
    """The duals behind each cut. They go to a file of their own, and their index to the archive."""

    def save(self, path: Path, /) -> Any: ...

    def load(self, path: Path, index: Any, /) -> None: ...


@dataclass
class Checkpoint:
    folder: Path
    case: str  # a hash of all that defines the problem
    resume: bool = False
    # The program's rules that the first release had not, and whether each can only raise the cost.
    revised: dict[str, bool] = field(default_factory=dict)
    migration: str | None = None  # what became of a checkpoint that was made without them
    method: str = ""
    units: list[float] = field(default_factory=list)  # of costs, then of each node's states: cuts are kept scaled
    layout: str = ""  # a hash of the order and units of all rows and columns, by which duals and bases are kept
    failure: str | None = None  # a failed save must not end the run, so it is only reported
    beside: dict[str, Any] = field(default_factory=dict)  # arrays from which the caller made the program
    own_arrays: dict[str, Any] = field(default_factory=dict)  # the method's: to be saved, or as they were loaded
    _next_save: float = field(default_factory=lambda: time.perf_counter() + LEAST_INTERVAL_S)
    _owns_folder: bool = False
    _units_of_node: dict[int, slice] = field(default_factory=dict)

    def describe(self, method: str, scaling: Scaling) -> None:
        """Note what the numbers that will be saved or loaded refer to."""
        program, hashed = scaling.original, hashlib.sha256()
        units = (scaling.state_unit(level[0]).tolist() for level in program.levels)
        for stage in program.stages:
            exponents = (np.log2(unit[stage]) for unit in (scaling.column_unit, scaling.row_unit))
            for part in (stage.column_labels, stage.row_labels, stage.state_out, *exponents):
                hashed.update(part.round().astype("<i8").tobytes())
        self.method, self.layout = method, hashed.hexdigest()
        self.units = [scaling.cost_unit, *(unit for level in units for unit in level)]
        start = 1
        for level in program.levels:
            stop = start + len(scaling.state_unit(level[0]))
            self._units_of_node |= dict.fromkeys(level, slice(start, stop))
            start = stop

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._next_save

    def save(
        self, training: "TrainingState", trace: list[TracePoint], *, ledger: Ledger | None = None, own: Any = None
    ) -> None:
        """`own` is what else the method needs, as JSON."""
        started = time.perf_counter()
        pools = list(dict.fromkeys(pool for _, pool in sorted(training.pools.items())))
        cuts, bases = [pool.since() for pool in pools], list(training.bases.values())
        header = {
            **self._identity(training),
            "format_version": FORMAT_VERSION,
            "revised": sorted(self.revised),
            "cuts": [pool.count for pool in pools],
            "bases": [[*key, len(basis.status), len(basis.cuts)] for key, basis in training.bases.items()],
            "solves": training.solves,
            "trickling": training.trickling,
            "trace": trace,
            "own": own,
        }
        arrays: dict[str, Any] = {name: _flat([getattr(part, name) for part in cuts]) for name in Cuts._fields}
        arrays |= {f"basis_{name}": _flat([getattr(basis, name) for basis in bases]) for name in Basis._fields}
        arrays |= {f"{BESIDE}{name}": values for name, values in self.beside.items()}
        arrays |= {f"{OWN}{name}": values for name, values in self.own_arrays.items()}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if ledger:
                if not self._owns_folder:  # an older run's index must not outlive its duals
                    (self.folder / STATE_FILE).unlink(missing_ok=True)
                arrays["ledger"] = ledger.save(self.folder / DUALS_FILE)
            with (partial := self.folder / f"{STATE_FILE}.partial").open("wb") as file:
                np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.folder / STATE_FILE)
            self.failure, self._owns_folder = None, True
        except OSError as error:
            self.failure = (
                f"The checkpoint in {self.folder} could not be written ({error.strerror}), so --resume may go back."
            )
        now = time.perf_counter()
        self._next_save = now + max(LEAST_INTERVAL_S, WORK_PER_SAVE * (now - started))

    def load(self, training: "TrainingState", ledger: Ledger | None = None) -> tuple[list[TracePoint], Any]:
        """Fill `training` and the ledger. Returns the trace and the method's own part."""
        if not (self.folder / STATE_FILE).is_file():
            raise InputError(
                f"There is no checkpoint in {self.folder}. Give the same --out as before, or drop --resume."
            )
        try:
            with np.load(self.folder / STATE_FILE, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                self._refuse_another(header)
                if self.revised and "revised" not in header:
                    return self._migrate(header, archive, training, needs_duals=ledger is not None)
                self._refuse_another_layout(header, training)
                _fill(training, header, archive)
                self.own_arrays = {name.removeprefix(OWN): archive[name] for name in archive if name.startswith(OWN)}
                if ledger:
                    ledger.load(self.folder / DUALS_FILE, archive["ledger"])
            self._owns_folder = True
            return [TracePoint(*point) for point in header["trace"]], header["own"]
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(
                f"The checkpoint in {self.folder} is damaged ({error}). Run again without --resume."
            ) from error

    def stored_beside(self) -> dict[str, Any]:
        """Empty where there is no sound checkpoint of this case, which `load` will report."""
        try:
            with np.load(self.folder / STATE_FILE, allow_pickle=False) as archive:
                if json.loads(archive["header"].tobytes())["case"] != self.case:
                    return {}
                return {name.removeprefix(BESIDE): archive[name] for name in archive if name.startswith(BESIDE)}
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            return {}

    def made_without(self, rule: str) -> bool:
        """Whether there is a sound checkpoint that does not list this among its revised rules."""
        try:
            with np.load(self.folder / STATE_FILE, allow_pickle=False) as archive:
                return rule not in json.loads(archive["header"].tobytes()).get("revised", ())
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            return False

    def discard(self) -> None:
        """A finished solve has nothing to go on with."""
        if self._owns_folder:
            for name in (STATE_FILE, DUALS_FILE):
                (self.folder / name).unlink(missing_ok=True)
            if not any(self.folder.iterdir()):
                self.folder.rmdir()

    def _identity(self, training: "TrainingState") -> dict[str, Any]:
        shapes = [[len(pool.slope), pool.groups] for _, pool in sorted(training.pools.items())]
        return {
            "case": self.case,
            "method": self.method,
            "units": self.units,
            "layout": self.layout,
            "states_and_groups": shapes,
        }

    def _migrate(
        self, header: dict[str, Any], archive: Any, training: "TrainingState", needs_duals: bool
    ) -> tuple[list[TracePoint], Any]:
        """Cuts stay true under rules that only raise the cost. Bases, duals and upper bounds do not."""
        same_states = header["states_and_groups"] == self._identity(training)["states_and_groups"]
        keeps_cuts = all(self.revised.values()) and same_states and not needs_duals
        if keeps_cuts:
            ratio = np.array(header["units"]) / self.units
            _fill(training, header, archive)
            training.bases = {}
            for pool, node in {pool: node for node, pool in training.pools.items()}.items():
                cuts = pool.since()
                slope = cuts.slope * ratio[0] / ratio[self._units_of_node[node]]
                pool.replace_from(0, Cuts(cuts.intercept * ratio[0], slope, cuts.group.copy()))
        self._owns_folder = True
        self.migration = (
            f"The checkpoint in {self.folder} was made by a release without these rules: {'; '.join(self.revised)}. "
            + ("Its cuts still hold, and are kept. " if keeps_cuts else "The run began again under them. ")
            + "The result may differ from that release's."
        )
        trace = [TracePoint(*point)._replace(upper_bound=None) for point in header["trace"]]
        return trace if keeps_cuts else [], header["own"] and header["own"] | {"starts": [], "next_test": 0}

    def _refuse_another(self, header: dict[str, Any]) -> None:
        place = f"The checkpoint in {self.folder}"
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{place} has format version {header['format_version']}. Upgrade hydroplan to read it.")
        if header["case"] != self.case:
            raise InputError(f"{place} is of another case: the data or settings have changed. Run without --resume.")
        if header["method"] != self.method:
            raise InputError(f"{place} is of --method {header['method']}. Use that method, or run without --resume.")

    def _refuse_another_layout(self, header: dict[str, Any], training: "TrainingState") -> None:
        place = f"The checkpoint in {self.folder}"
        if (header["layout"], header["units"]) != (self.layout, self.units):
            raise InputError(f"{place} has this case's equations in another order or scale. Run without --resume.")
        if any(header[key] != value for key, value in self._identity(training).items()):
            raise InputError(f"{place} has other --cuts or --subtree-rows. Give the same, or run without --resume.")


def _flat(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays]) if arrays else np.empty(0)


def _pieces(array: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    return np.split(array, np.cumsum(sizes, dtype=int))[:-1]


def _fill(training: "TrainingState", header: dict[str, Any], archive: Any) -> None:
    pools, counts = list(dict.fromkeys(pool for _, pool in sorted(training.pools.items()))), header["cuts"]
    slopes = _pieces(archive["slope"], [count * len(pool.slope) for pool, count in zip(pools, counts, strict=True)])
    parts = (_pieces(archive["intercept"], counts), slopes, _pieces(archive["group"], counts))
    for pool, intercept, slope, group in zip(pools, *parts, strict=True):
        pool.replace_from(0, Cuts(intercept, slope.reshape(len(group), len(pool.slope)), group))
    listed = header["bases"]
    statuses = _pieces(archive["basis_status"], [size for _, _, size, _ in listed])
    tight = _pieces(archive["basis_cuts"], [size for _, _, _, size in listed])
    training.bases = {
        (node, bunch): Basis(*basis) for (node, bunch, *_), *basis in zip(listed, statuses, tight, strict=True)
    }
    training.solves, training.trickling = Counter(header["solves"]), header["trickling"]
