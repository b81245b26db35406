"""What a run needs to go on after it was stopped or killed, and whether what is stored fits the run at hand."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hydroplan.disk.archive import DAMAGE, in_words
from hydroplan.errors import InputError
from hydroplan.methods.core import checkpoint_files as files
from hydroplan.methods.core.checkpoint_files import DUALS_FILE, STATE_FILE, Arrays, Header
from hydroplan.methods.core.naming import Families, Naming, numbers_sha256
from hydroplan.program.scaling import Scaling
from hydroplan.program.solution import Cuts, TracePoint

if TYPE_CHECKING:
    from hydroplan.methods.cuts.ledger import Ledger
    from hydroplan.solver.subproblems import Subproblems, TrainingState

BESIDE, OWN = "beside_", "own_"
LEAST_INTERVAL_S = 2.0
WORK_PER_SAVE = 50  # so that saving takes at most a fiftieth of the run
OF_ANOTHER_CASE = "is of another case: the data or settings have changed. Run without --resume."

Loaded = tuple[list[TracePoint], Any]  # the trace, and the method's own part


@dataclass
class Checkpoint:
    folder: Path
    case: str  # a hash of all that defines the problem, its names too
    resume: bool = False
    # The program's rules that the first release had not, and whether each can only raise the cost.
    revised: dict[str, bool] = field(default_factory=dict)
    # Those that are no mere labels. With them, and the same program, a case that differs in its words is the same.
    settings: str | None = None
    families: Families | None = None
    stays: bool = False  # once the solve is finished, for the caller to `discard` when the results are safe
    is_finished: bool = False
    migration: str | None = None  # what became of a checkpoint that could not be taken as it was
    failure: str | None = None  # a failed save must not end the run, so it is only reported
    beside: dict[str, Any] = field(default_factory=dict)  # arrays from which the caller made the program
    own_arrays: dict[str, Any] = field(default_factory=dict)  # the method's: to be saved, or as they were loaded
    _next_save: float = field(default_factory=lambda: time.perf_counter() + LEAST_INTERVAL_S)
    is_saved: bool = False  # whether what is in the folder is this run's

    def describe(self, method: str, scaling: Scaling) -> None:
        """Begin a solve: note what the numbers that will be saved or loaded refer to."""
        self._method, self._scaling, self.is_finished = method, scaling, False
        self._known: tuple[Header, Naming] | None = None

    @property
    def due(self) -> bool:
        return time.perf_counter() >= self._next_save

    def save(
        self, subproblems: "Subproblems", trace: list[TracePoint], *, ledger: "Ledger | None" = None, own: Any = None
    ) -> None:
        """`own` is what else the method needs, as JSON."""
        identity, naming = self._identity(subproblems)
        started = time.perf_counter()
        header, arrays = files.packed(subproblems.training)
        header |= identity | {"revised": sorted(self.revised), "names": naming.header(), "trace": trace, "own": own}
        arrays |= naming.arrays(with_rows=ledger is not None)
        arrays |= {f"{BESIDE}{name}": values for name, values in self.beside.items()}
        arrays |= {f"{OWN}{name}": values for name, values in self.own_arrays.items()}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if ledger:
                if not ledger.continues(self.folder / DUALS_FILE):  # an older index must not outlive its duals
                    (self.folder / STATE_FILE).unlink(missing_ok=True)
                arrays["ledger"], header["duals_sha256"] = ledger.save(self.folder / DUALS_FILE)
            files.write_state(self.folder, header, arrays)
            self.failure, self.is_saved = None, True
        except OSError as error:
            self.failure = (
                f"The checkpoint in {self.folder} could not be written ({error.strerror}), so --resume may go back."
            )
        now = time.perf_counter()
        self._next_save = now + max(LEAST_INTERVAL_S, WORK_PER_SAVE * (now - started))

    def finish(self, subproblems: "Subproblems", trace: list[TracePoint], ledger: "Ledger") -> None:
        """A solve that was too quick to be saved does not replace the checkpoint of another."""
        self.is_finished = True
        if not self.stays:
            self.discard()
        elif self.is_saved or not (self.folder / STATE_FILE).exists():
            self.save(subproblems, trace, ledger=ledger)
            self.failure = None

    def discard(self) -> None:
        """If there is nothing to go on with."""
        if self.is_finished and self.is_saved:
            with suppress(OSError):
                for name in (STATE_FILE, DUALS_FILE, files.PARTIAL_FILE):
                    (self.folder / name).unlink(missing_ok=True)
                self.folder.rmdir()

    def load(self, subproblems: "Subproblems", ledger: "Ledger | None" = None) -> Loaded:
        """Fill the subproblems' training and the ledger."""
        if not (self.folder / STATE_FILE).is_file():
            raise InputError(
                f"There is no checkpoint in {self.folder}. Give the same --out as before, or drop --resume."
            )
        identity, naming = self._identity(subproblems)
        with self._reading(STATE_FILE):
            header, arrays = files.read_state(self.folder)
            self._refuse_another(header, identity)
            if self.revised and "revised" not in header:
                return self._migrate(header, arrays, subproblems, needs_duals=ledger is not None)
            has_moved = self._has_moved(header, identity, naming)
            if header["states_and_groups"] != identity["states_and_groups"]:
                raise self._refusal("has other --cuts or --subtree-rows. Give the same, or run without --resume.")
            fresh = {pool: pool.since() for pool in files.first_nodes(subproblems.training)}
            files.fill(subproblems.training, header, arrays)
            trace, own = [TracePoint(*point) for point in header["trace"]], header["own"]
            index = arrays["ledger"] if ledger else None
        if ledger and index is not None:
            with self._reading(DUALS_FILE):
                ledger.load(self.folder / DUALS_FILE, index, header.get("duals_sha256"))
        self.is_saved = True
        if has_moved:
            self._move(header, arrays, subproblems, ledger)
            return trace, _without_states(own)
        if ledger and "duals_sha256" not in header and not ledger.proves_its_cuts(subproblems):
            for pool, cuts in fresh.items():
                pool.replace_from(0, cuts)
            subproblems.training.bases = {}
            ledger.clear()
            self.migration = (
                f"{self.folder / DUALS_FILE} is damaged (it does not fit its cuts), so the run began again."
            )
            return [], own
        self.own_arrays = _part(arrays, OWN)
        return trace, own

    def stored_beside(self) -> dict[str, Any]:
        return _part(self._glance()[1], BESIDE)

    @contextmanager
    def restoring(self) -> Iterator[dict[str, Any]]:
        """Gives `stored_beside`. Only the program that is made from it can tell whether an edited case is the same."""
        header, arrays = self._glance()
        try:
            yield _part(arrays, BESIDE)
        except DAMAGE:
            if header.get("case", self.case) == self.case:
                raise
            raise self._refusal(OF_ANOTHER_CASE) from None

    def made_without(self, rule: str) -> bool:
        """Whether there is a sound checkpoint that does not list this among its revised rules."""
        return bool(header := self._glance()[0]) and rule not in header.get("revised", ())

    def _glance(self) -> tuple[Header, Arrays]:
        """Empty where there is no sound checkpoint, which `load` will report."""
        try:
            return files.read_state(self.folder)
        except DAMAGE:
            return {}, {}

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"The checkpoint in {self.folder} {problem}")

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except DAMAGE as error:
            raise self._refusal(
                f"is damaged ({name}: {in_words(error)}). Restore it, or run without --resume."
            ) from error

    def _identity(self, subproblems: "Subproblems") -> tuple[Header, Naming]:
        if self._known is None:
            scaling, program, layout = self._scaling, self._scaling.original, hashlib.sha256()
            for stage in program.stages:
                exponents = (np.log2(unit[stage]) for unit in (scaling.column_unit, scaling.row_unit))
                for part in (stage.column_labels, stage.row_labels, stage.state_out, *exponents):
                    layout.update(part.round().astype("<i8").tobytes())
            units = (scaling.state_unit(level[0]).tolist() for level in program.levels)
            pools = sorted(subproblems.training.pools.items())
            identity = {
                "case": self.case,
                "numbers": None if self.settings is None else [self.settings, numbers_sha256(program)],
                "method": self._method,
                "units": [scaling.cost_unit, *(unit for level in units for unit in level)],  # cuts are kept scaled
                "layout": layout.hexdigest(),  # of labels and units, which is all that the first release kept
                "states_and_groups": [[len(pool.slope), pool.groups] for _, pool in pools],
            }
            self._known = identity, Naming(subproblems.program, scaling, self.families)
        return self._known

    def _refuse_another(self, header: Header, identity: Header) -> None:
        if header["case"] != self.case and not _same_numbers(header, identity):
            raise self._refusal(OF_ANOTHER_CASE)
        if header["method"] != self._method:
            raise self._refusal(f"is of --method {header['method']}. Use that method, or run without --resume.")

    def _has_moved(self, header: Header, identity: Header, naming: Naming) -> bool:
        """Whether its states and rows are in another order or scale than today's."""
        names, in_place = header.get("names"), all(header[key] == identity[key] for key in ("layout", "units"))
        if names["order"] == naming.order if names else in_place:
            return False
        if in_place and _same_numbers(header, identity):  # only renamed
            return False
        if names and names["equations"] == naming.equations:
            return True
        if in_place and header["states_and_groups"] != identity["states_and_groups"]:  # regrouped, as the caller says
            return False
        raise self._refusal("has other equations for this case than this release has. Run without --resume.")

    def _move(self, header: Header, arrays: Arrays, subproblems: "Subproblems", ledger: "Ledger | None") -> None:
        """Put cuts and duals in today's order and scale. Bases only save a few pivots, and are dropped."""
        naming, training = self._identity(subproblems)[1], subproblems.training
        states = naming.moves(header["names"], arrays["state_names"])
        rows = naming.moves(header["names"], arrays["row_names"], of_rows=True) if ledger else []
        cost_ratio, ratios = header["units"][0] / naming.cost_unit, [own.ratio for own in (*states, *rows)]
        if any(np.isnan(ratio).any() for ratio in ratios):
            # What a method added itself has no name, and is in the units of what it was made from.
            if cost_ratio != 1 or any((np.nan_to_num(ratio, nan=1) != 1).any() for ratio in ratios):
                raise self._refusal("has this case's equations in another scale. Run without --resume.")
            for ratio in ratios:
                ratio[:] = 1
        for pool, node in files.first_nodes(training).items():
            cuts = pool.since()
            pool.replace_from(
                0, Cuts(cuts.intercept * cost_ratio, states[node].rates(cuts.slope, cost_ratio), cuts.group)
            )
        training.bases = {}
        if ledger:
            ledger.move(subproblems.program, rows, cost_ratio)

    def _migrate(self, header: Header, arrays: Arrays, subproblems: "Subproblems", needs_duals: bool) -> Loaded:
        """Cuts stay true under rules that only raise the cost. Bases, duals and upper bounds do not."""
        identity, training = self._identity(subproblems)[0], subproblems.training
        same_states = header["states_and_groups"] == identity["states_and_groups"]
        keeps_cuts = all(self.revised.values()) and same_states and not needs_duals
        if keeps_cuts:
            files.fill(training, header, arrays)
            self._rescale(training, np.array(header["units"]) / identity["units"])
        self.is_saved = True
        self.migration = (
            f"The checkpoint in {self.folder} was made by a release without these rules: {'; '.join(self.revised)}. "
            + ("Its cuts still hold, and are kept. " if keeps_cuts else "The run began again under them. ")
            + "The result may differ from that release's."
        )
        trace = [TracePoint(*point)._replace(upper_bound=None) for point in header["trace"]]
        return trace if keeps_cuts else [], _without_states(header["own"])

    def _rescale(self, training: "TrainingState", ratio: np.ndarray) -> None:
        """`ratio` is of the units of costs, and then of each level's states."""
        levels, first = self._scaling.original.levels, files.first_nodes(training)
        ends = np.cumsum([len(self._scaling.state_unit(level[0])) for level in levels])
        for level, own in zip(levels, np.split(ratio[1:], ends[:-1]), strict=True):
            for pool in (training.pools[node] for node in level if first[training.pools[node]] == node):
                cuts = pool.since()
                pool.replace_from(0, Cuts(cuts.intercept * ratio[0], cuts.slope * ratio[0] / own, cuts.group))
        training.bases = {}


def _same_numbers(header: Header, identity: Header) -> bool:
    return identity["numbers"] is not None and header.get("numbers") == identity["numbers"]


def _without_states(own: Any) -> Any:
    return own and own | {"starts": [], "next_test": 0}


def _part(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
