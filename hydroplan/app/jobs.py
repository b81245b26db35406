"""The app's work, kept as folders: it outlives the browser's tab, and the app itself."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from hydroplan.disk.devices import not_a_device
from hydroplan.errors import InputError

FORMAT_VERSION = 1
RECORD, PROCESS, EVENTS, STOP, CASE, OUT = "job.json", "process.json", "events.jsonl", "stop", "case", "out"
DOWNLOADS = ("report.html", "report.xlsx", "summary.json")
MOST_RUNNING = 8
MOST_POINTS, MOST_MESSAGES = 400, 200
EXIT_BYTES = 64  # enough for the event that ends a job


@dataclass(frozen=True)
class Job:
    """One command, with its own copy of its case. Its process adds a line to `EVENTS` for all that it has to say."""

    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def record(self) -> dict[str, Any]:
        return json.loads((self.folder / RECORD).read_bytes())

    @property
    def is_running(self) -> bool:
        try:
            pid, started = json.loads((self.folder / PROCESS).read_bytes())
            process = psutil.Process(pid)
            return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except (OSError, ValueError, psutil.Error):
            return False

    def start(self, *more: str) -> None:
        (self.folder / STOP).unlink(missing_ok=True)
        self.add(started=time.time())
        # Its own group, so that Ctrl-C in the app's terminal is not taken for a second request to stop.
        process = psutil.Popen(
            [sys.executable, "-P", "-m", "hydroplan.cli.job", *self.record["arguments"], *more, "--out", OUT],
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        (self.folder / PROCESS).write_text(json.dumps([process.pid, process.create_time()]))

    def stop(self) -> None:
        """Through a file, as Windows has no way to send Ctrl-C to one process."""
        (self.folder / STOP).touch()

    def add(self, **event: object) -> None:
        with (self.folder / EVENTS).open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(event))  # the break comes first, in case the last line was cut short

    def events(self, last_bytes: int | None = None) -> Iterator[dict[str, Any]]:
        with suppress(FileNotFoundError), (self.folder / EVENTS).open("rb") as file:
            if last_bytes:
                file.seek(max(0, file.seek(0, os.SEEK_END) - last_bytes))
            for line in file.read().splitlines():
                with suppress(ValueError):  # a line that is cut at either end
                    if isinstance(event := json.loads(line), dict):
                        yield event

    @property
    def exit_status(self) -> int | None:
        """It is the last event, unless the job is running or has crashed."""
        return [{}, *self.events(EXIT_BYTES)][-1].get("exit")

    @property
    def state(self) -> str:
        status = self.exit_status
        if status is None:
            if self.is_running:
                return "stopping" if (self.folder / STOP).exists() else "running"
            status = self.exit_status  # again, or an end just now could pass for a crash
        return "failed" if status != 0 else "stopped" if self._outcome.is_limited else "done"

    def view(self, in_full: bool = False) -> dict[str, Any]:
        """The list asks for every job's at each poll, so only `in_full` reads the events."""
        record, state = self.record, self.state
        has_results, is_run = state in ("done", "stopped"), record["command"] == "run"
        view = {key: record[key] for key in ("command", "title", "created")}
        is_folder = record["command"] == "check" and record["arguments"][1] == CASE
        if is_folder and has_results and self._outcome.name not in ("", CASE):
            view["title"] = self._outcome.name  # CSV files have no name in common, but their Settings may give one
        view |= {"id": self.id, "state": state, "can_compare": is_run and has_results}
        if not in_full:
            return view
        points, messages = self._progress()
        if state == "failed" and self.exit_status is None:
            messages.append("Error: Its process ended before it was done, perhaps for want of memory.")
        return view | {
            "points": points[:-1][:: len(points) // MOST_POINTS + 1] + points[-1:],
            "messages": messages if len(messages) <= MOST_MESSAGES else [*messages[: MOST_MESSAGES - 1], messages[-1]],
            "downloads": [name for name in DOWNLOADS if has_results and (self.folder / OUT / name).is_file()],
            "can_resume": is_run and state in ("stopped", "failed") and any(self.folder.glob(f"{OUT}/checkpoint/*")),
            "has_variants": has_results and self._outcome.has_variants,
            "folder": str(self.folder / OUT),
        }

    def _progress(self) -> tuple[list[list[float]], list[str]]:
        """The bounds by iteration, and the messages since the last start."""
        points: list[list[float]] = []
        messages: list[str] = []
        for event in self.events():
            if "started" in event:
                messages = []
            elif "point" in event:
                while points and points[-1][0] >= event["point"][0]:  # a resumed run goes back to its checkpoint
                    points.pop()
                points.append(event["point"])
            elif "message" in event:
                messages.append(event["message"])
        return points, messages

    @property
    def _outcome(self) -> "_Outcome":
        try:
            stat = (path := self.folder / OUT / "summary.json").stat()
            return _outcome_in(path, (stat.st_mtime_ns, stat.st_size))
        except (OSError, ValueError):
            return _Outcome("", False, False)


class _Outcome(NamedTuple):
    name: str
    is_limited: bool
    has_variants: bool


@cache
def _outcome_in(summary: Path, _version: tuple[int, int]) -> _Outcome:
    found = json.loads(summary.read_bytes())
    return _Outcome(str(found.get("name", "")), found.get("status") == "limit", bool(found.get("has_variants")))


class Jobs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.folder.mkdir(parents=True, exist_ok=True)

    def __iter__(self) -> Iterator[Job]:
        return self._readable(self.folder.glob("*"))

    def _readable(self, folders: Iterable[Path]) -> Iterator[Job]:
        for job in map(Job, folders):
            with suppress(OSError, ValueError, LookupError, TypeError):
                if job.record["format_version"] <= FORMAT_VERSION:
                    yield job

    def find(self, wanted: object) -> Job | None:
        """Among those that are there: nothing in a request is ever made into a path."""
        return next(self._readable(path for path in self.folder.glob("*") if path.name == wanted), None)

    def check(self, files: Mapping[str, Any]) -> Job:
        """`files` are open files, by the name that they had on the planner's machine."""
        names = [_safe_name(name) for name in files]
        if len({name.casefold() for name in names}) < len(names):
            raise InputError("Two of these files have nearly the same name. Rename one.")
        job = self._new()
        (job.folder / CASE).mkdir()
        for name, file in zip(names, files.values(), strict=True):
            with (job.folder / CASE / name).open("wb") as copy:
                shutil.copyfileobj(file, copy)
        is_folder = all(name.lower().endswith(".csv") for name in names)
        title = f"{len(names)} CSV files" if is_folder else next(iter(files))
        return self._begin(job, "check", title, [CASE if is_folder else f"{CASE}/{names[0]}"])

    def solve(self, checked: Job, command: str, title: str, flags: Sequence[str]) -> Job:
        job = self._new()
        shutil.copytree(checked.folder / CASE, job.folder / CASE)
        return self._begin(job, command, title, [checked.record["arguments"][1], *flags])

    def compare(self, runs: Sequence[Job]) -> Job:
        titles = [run.record["title"] for run in runs]
        names = [title if titles.count(title) == 1 else f"{title} ({at})" for at, title in enumerate(titles, 1)]
        arguments = [*(f"../{run.id}/{OUT}" for run in runs), *(f"--name={name}" for name in names)]
        return self._begin(self._new(), "compare", " against ".join(names), arguments)

    def refuse_if_busy(self) -> None:
        if sum(job.is_running for job in self) >= MOST_RUNNING:
            raise InputError(f"{MOST_RUNNING} jobs are running. Stop one, or wait for it to end.")

    def _new(self) -> Job:
        self.refuse_if_busy()
        job = Job(self.folder / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}")
        job.folder.mkdir()
        return job

    def _begin(self, job: Job, command: str, title: str, arguments: Sequence[str]) -> Job:
        record = {"format_version": FORMAT_VERSION, "command": command, "title": title, "created": time.time()}
        (job.folder / RECORD).write_text(json.dumps(record | {"arguments": [command, *arguments]}))
        job.start()
        return job


def _safe_name(name: str) -> str:
    r"""A CSV file's name says which sheet it is, so as much of it is kept as is safe on every system.

    >>> [_safe_name(name) for name in ("Hydro plants.csv", "..\\..\\São.XLSX", "nul.csv", "a:b.m")]
    ['Hydro plants.csv', 'São.xlsx', 'nul_.csv', 'a_b.m']
    """
    stem, suffix = os.path.splitext(re.split(r"[\\/]", name)[-1])  # noqa: PTH122
    stem = re.sub(r"[^\w .()-]", "_", stem).strip(". ")[:50] or "case"
    return not_a_device(stem) + suffix.lower()
