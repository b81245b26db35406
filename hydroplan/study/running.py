"""Solve a study's variants, each into a folder of its own. What one variant suffers, the others do not."""

import hashlib
import json
import multiprocessing
import queue
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hydroplan import pipeline
from hydroplan.case import Case, CheckedCase, check_case, load_case
from hydroplan.console import catching_interrupt
from hydroplan.disk.manifest import fingerprint
from hydroplan.errors import HydroplanError, InfeasibleError, InputError
from hydroplan.model.core.policy_file import refuse_to_overwrite
from hydroplan.options import Options
from hydroplan.report import write_outputs
from hydroplan.report.digest import DIGEST, Digest, digest_of
from hydroplan.report.words import file_stem
from hydroplan.results import Result
from hydroplan.results.base import versions
from hydroplan.study.changes import changed, sets_inflow_model
from hydroplan.study.plan import Study, Variant

VARIANTS = "variants"
PLACES_OF_WORK = ("workers", "scheduler")  # options that leave the numbers alone


class StudyInterruptedError(HydroplanError):
    def __init__(self, *_: str) -> None:
        super().__init__("Interrupted. The variants that were finished are kept: run the study again to go on.")


@dataclass(frozen=True)
class Outcome:
    """A digest, or the error that took its place."""

    digest: Digest | None = None
    error: HydroplanError | None = None
    folder: Path | None = None
    reused: bool = False
    warnings: tuple[str, ...] = ()  # of writing its folder


@dataclass(frozen=True)
class Job:
    case: Case
    options: Options
    key: str
    folder: Path
    reports: bool


def run_variants(
    study: Study, folder: Path, workers: int, reports: bool, reuse: bool, say: Callable[[str], None]
) -> dict[str, Outcome]:
    """By variant, in the study's order. A mistake in the study or its base case stops all before any is solved."""
    outcomes: dict[str, Outcome] = {}
    jobs: dict[str, Job] = {}
    names_by_key: dict[str, list[str]] = {}  # variants that come to the same thing are solved once

    def record(names: list[str], outcome: Outcome) -> None:
        for name in names:
            outcomes[name] = outcome
            say(f"[{len(outcomes)}/{len(study.variants)}] {name}: {_in_words(outcome)}")

    stems: set[str] = set()
    for variant, case in _cases(study):
        own_folder = folder / VARIANTS / file_stem(variant.name, stems)
        options = Options.given(**{**study.common.options, **variant.options})
        try:
            checked = check_case(case)
            key = _key(checked, options)
        except HydroplanError as error:
            record([variant.name], Outcome(error=error))
            continue
        refuse_to_overwrite(checked.settings["end_policy"], folder)
        names_by_key.setdefault(key, []).append(variant.name)
        jobs.setdefault(key, Job(case, options, key, own_folder, reports))
    for key, job in list(jobs.items()) if reuse else ():
        kept = Digest.read(job.folder)
        if kept and kept.key == key and kept.has_reports >= reports:
            record(names_by_key[key], Outcome(kept, folder=jobs.pop(key).folder, reused=True))
    if jobs:
        say(f"Solving {len(jobs)} of {len(study.variants)} variants, {min(workers, len(jobs))} at a time.")
    with catching_interrupt(say) as interrupted:
        for job, outcome in _solved(list(jobs.values()), workers, interrupted):
            if not isinstance(outcome.error, StudyInterruptedError):
                record(names_by_key[job.key], outcome)
    if len(outcomes) < len(study.variants):
        raise StudyInterruptedError
    return {variant.name: outcomes[variant.name] for variant in study.variants}


def _cases(study: Study) -> list[tuple[Variant, Case]]:
    assert study.case
    given = load_case(study.case)
    _refuse_if_malformed(given)
    case = changed(given, study.common.changes)
    _refuse_if_malformed(case)
    name = case.settings.get("name") or case.name
    cases, errors = [], []
    for variant in study.variants:
        try:
            if any(map(sets_inflow_model, variant.changes)):
                cases.append((variant, changed(given, (*study.common.changes, *variant.changes))))
            else:
                cases.append((variant, changed(case, variant.changes)))
        except InputError as error:
            errors += error.errors
    if errors:
        raise InputError(*dict.fromkeys(errors))
    for variant, own in cases:
        own.name = f"{name}: {variant.name}"
        own.settings.pop("name", None)
    return cases


def _refuse_if_malformed(case: Case) -> None:
    try:
        check_case(case)
    except InfeasibleError:  # a variant may be what mends it
        return


def _key(checked: CheckedCase, options: Options) -> str:
    numbers: Mapping[str, Any] = {key: value for key, value in asdict(options).items() if key not in PLACES_OF_WORK}
    parts = [checked.sha256, numbers, versions()]
    if policy := checked.settings["end_policy"]:
        home = Path(policy) / "policy" if (Path(policy) / "policy").is_dir() else Path(policy)
        parts += [fingerprint(path) for path in [home, *sorted(home.glob("*"))] if path.is_file()]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _in_words(outcome: Outcome) -> str:
    if outcome.digest is None:
        return f"failed. {' '.join(outcome.error.errors[:1]) if outcome.error else ''}"
    return "unchanged since the last run" if outcome.reused else outcome.digest.summary["status"]


def solve_job(job: Job) -> Outcome:
    try:
        result = pipeline.solve(pipeline.prepare(job.case, job.options, {}))
        assert isinstance(result, Result)
        if result.stop_reason == "interrupt":  # half a solve is not fit to compare, nor to replace a whole one
            raise StudyInterruptedError
        digest = digest_of(result, job.key, job.reports)
    except HydroplanError as error:
        return Outcome(error=error)
    except Exception as error:
        return Outcome(error=HydroplanError(f"hydroplan met a fault of its own ({type(error).__name__}: {error})."))
    try:
        written = write_outputs(result, job.folder, job.reports, {DIGEST: digest.to_bytes()})
    except HydroplanError as error:
        return Outcome(digest, warnings=(error.errors[0],))
    return Outcome(digest, folder=written.folder, warnings=tuple(written.warnings))


def _solved(jobs: list[Job], workers: int, interrupted: threading.Event) -> Iterator[tuple[Job, Outcome]]:
    """After Ctrl-C, those that are running stop, and no more are started."""

    def attempt(job: Job, solve: Callable[[Job], Outcome]) -> Outcome:
        if interrupted.is_set():
            return Outcome(error=StudyInterruptedError())
        outcome = solve(job)
        if isinstance(outcome.error, StudyInterruptedError):
            interrupted.set()
        return outcome

    if min(workers, len(jobs)) <= 1:
        yield from ((job, attempt(job, solve_job)) for job in jobs)
        return
    with _Processes(min(workers, len(jobs))) as processes, ThreadPoolExecutor(workers) as threads:
        futures = {threads.submit(attempt, job, processes.solve): job for job in jobs}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            interrupted.set()


class _Processes:
    """A pool for each process, since one that dies breaks its whole pool."""

    def __init__(self, count: int) -> None:
        self._idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
        for _ in range(count):
            self._idle.put(self._start())

    @staticmethod
    def _start() -> ProcessPoolExecutor:
        # Between solves a worker ignores Ctrl-C, which is for the study to answer.
        spawning = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(1, spawning, signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def solve(self, job: Job) -> Outcome:
        pool = self._idle.get()
        try:
            return pool.submit(solve_job, job).result()
        except BrokenProcessPool:
            pool.shutdown()
            pool = self._start()
            return Outcome(error=HydroplanError("Its process died, perhaps for want of memory. Try fewer --workers."))
        finally:
            self._idle.put(pool)

    def __enter__(self) -> "_Processes":
        return self

    def __exit__(self, *_: object) -> None:
        while not self._idle.empty():
            self._idle.get().shutdown()
