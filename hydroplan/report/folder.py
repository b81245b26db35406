"""Put a run's files in an output folder: all of them or none, and never over a file that is not hydroplan's.

Files are first written to a hidden folder inside the output folder, then swapped in by renaming, which needs no space.
"""

import itertools
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from hydroplan.disk.durable import move, sync_folder, synced
from hydroplan.disk.lock import FolderInUseError, holding
from hydroplan.disk.manifest import (
    MANIFEST,
    NewerManifestError,
    fingerprint,
    manifest_bytes,
    read_manifest,
    stays_inside,
)
from hydroplan.errors import HydroplanError

SUMMARY = "summary.json"
STAGING_PREFIX = ".hydroplan-writing-"
ABANDONED_AFTER_S = 3600
MOST_FOLDERS_TRIED = 20

Content = bytes | Callable[[BinaryIO], None]
Reports = Callable[[], Mapping[str, bytes]]  # asked for last, as they may be in the making meanwhile
Summarise = Callable[[list[str]], bytes]  # summary.json, given what there is to say about where the files went


@dataclass(frozen=True)
class Placed:
    folder: Path
    paths: dict[str, Path]  # by the name that was asked for
    warnings: list[str]


class _FolderTakenError(Exception):
    """A file that scripts find by its name cannot be replaced, so the run needs another folder."""


class _LockedError(Exception):
    def __init__(self, name: str) -> None:
        self.name = name


def publish(
    folder: Path,
    files: Mapping[str, Content],
    summarise: Summarise,
    essential: Collection[str],
    reports: Reports = dict,
) -> Placed:
    """Write `files`, the `reports` and the summary to `folder`, or failing that, wherever they fit.

    With no room for everything anywhere, the summary and the `essential` files alone are saved.
    """
    if outside := [name for name in files if not stays_inside(name)]:
        raise ValueError(f"Not a path inside the output folder: {outside[0]!r}")
    obstacle, reports = "", cache(reports)
    for place in itertools.islice(_numbered(folder), MOST_FOLDERS_TRIED):
        try:
            with holding(place):
                return _write(place, files, reports, summarise, _moved(obstacle, place))
        except FolderInUseError:
            if not obstacle:
                raise
        except _FolderTakenError as error:
            obstacle = obstacle or str(error)
        except OSError as error:
            obstacle = f"{folder} could not be written ({error.strerror or error})."
            break
    least = {name: files[name] for name in essential}
    for kept, parent in ((files, None), (least, folder.absolute().parent), (least, None), ({}, None)):
        with suppress(OSError):
            place = Path(tempfile.mkdtemp(prefix="hydroplan-results-", dir=parent))
            said = _moved(obstacle, place)
            if kept is not files:
                said.append(f"There was room only for {', '.join([SUMMARY, *kept])}. Free some space for the rest.")
            try:
                return _write(place, kept, reports if kept is files else dict, summarise, said)
            except OSError:
                place.rmdir()
    raise HydroplanError(
        f"{obstacle} Nor could the temporary folder. Free some space, or choose another folder with --out.",
        f"The run itself finished, with this summary: {summarise([]).decode()}",
    )


def _moved(obstacle: str, place: Path) -> list[str]:
    return [f"{obstacle} It was left as it was, and these results are in {place}."] if obstacle else []


def _numbered(folder: Path) -> Iterator[Path]:
    yield folder
    # The working folder's neighbours are not ours to add to.
    whole = folder.resolve()
    base = whole / "results" if whole == Path.cwd().resolve() or not whole.name else whole
    for number in itertools.count(2):
        yield base.with_name(f"{base.name}-{number}")


def _write(
    folder: Path, files: Mapping[str, Content], reports: Reports, summarise: Summarise, said: list[str]
) -> Placed:
    try:
        earlier = read_manifest(folder)
    except NewerManifestError:
        raise _FolderTakenError(f"{folder} holds the results of a newer release of hydroplan.") from None
    locked: set[str] = set()
    edited = {name for name, prints in earlier.items() if _edited(folder / name, prints)}
    _choose_names(folder, [*files, SUMMARY], earlier, locked)
    folder.mkdir(parents=True, exist_ok=True)
    with _staging(folder) as staging:
        prints = {name: _store(staging / "new" / name, content) for name, content in files.items()}
        prints |= {name: _store(staging / "new" / name, content) for name, content in reports().items()}
        files = {**files, **reports()}
        while True:
            names, warnings = _choose_names(folder, [*files, SUMMARY], earlier, locked)
            aside = {name: _free_name(folder, name, "-edited") for name in sorted(edited - locked)}
            warnings += [f"{name} was changed after the last run, so it is kept as {to}." for name, to in aside.items()]
            prints[SUMMARY] = _store(staging / "new" / SUMMARY, summarise(said + warnings))
            record = {names[name]: {prints[name]} for name in prints} | {name: earlier[name] for name in locked}
            # The summary leaves first and arrives last, so a folder that has one is whole, even after a power cut.
            leaving = sorted((n for n in earlier if n not in locked and (folder / n).is_file()), key=SUMMARY.__ne__)
            moves = [(n, folder / n, folder / aside[n] if n in aside else staging / "old" / n) for n in leaving]
            moves += [(name, staging / "new" / name, folder / names[name]) for name in [*files, SUMMARY]]
            try:
                with _uninterrupted():
                    _swap(folder, staging, moves, earlier, record)
            except _LockedError as error:
                locked.add(error.name)
            else:
                return Placed(folder, {name: folder / final for name, final in names.items()}, said + warnings)


def _edited(path: Path, prints: set[str]) -> bool:
    try:
        return path.is_file() and fingerprint(path) not in prints
    except PermissionError:  # it cannot be shown to be unchanged, so it is kept
        return True


def _choose_names(
    folder: Path, wanted: list[str], earlier: Collection[str], locked: set[str]
) -> tuple[dict[str, str], list[str]]:
    """What people open may take another name. What scripts read may not, lest they read the old numbers."""

    def obstacle(name: str) -> str:
        if name in locked:
            return "is open in another program"
        is_ours = name in earlier and (folder / name).is_file()
        return "was not written by hydroplan" if os.path.lexists(folder / name) and not is_ours else ""

    names, warnings = {}, []
    for name in [*wanted, *sorted(locked.difference(wanted))]:
        why = obstacle(name)
        if why and not name.startswith(("report", "figures/")):
            raise _FolderTakenError(f"{folder} has a file {name} that {why}.")
        if name not in wanted:
            warnings.append(f"{name} {why}. It belongs to an earlier run.")
            continue
        others = (_with_ending(name, f"-{number}") for number in itertools.count(2))
        names[name] = next(other for other in others if not obstacle(other)) if why else name
        if why:
            warnings.append(f"{name} {why} and was left as it was. This run's is {names[name]}.")
    return names, warnings


def _with_ending(name: str, ending: str) -> str:
    path = PurePosixPath(name)
    return str(path.with_stem(path.stem + ending))


def _free_name(folder: Path, name: str, ending: str) -> str:
    names = (_with_ending(name, ending + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    return next(other for other in names if not os.path.lexists(folder / other))


def _store(path: Path, content: Content) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with synced(path) as file:
        if isinstance(content, bytes):
            file.write(content)
        else:
            content(file)
    return fingerprint(path)


def _swap(
    folder: Path,
    staging: Path,
    moves: list[tuple[str, Path, Path]],
    earlier: dict[str, set[str]],
    record: dict[str, set[str]],
) -> None:
    # While files of both runs are about, the record claims both.
    _store(staging / "before", manifest_bytes(earlier))
    _store(staging / "during", manifest_bytes(earlier, record))
    _store(staging / "after", manifest_bytes(record))
    move(staging / "during", folder / MANIFEST)
    done: list[tuple[Path, Path]] = []
    try:
        for name, source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                move(source, target)
            except PermissionError:
                if source == folder / name:  # Windows will not move a file that Excel has open
                    raise _LockedError(name) from None
                raise
            done.append((source, target))
        move(staging / "after", folder / MANIFEST)
    except BaseException:
        for source, target in reversed(done):
            move(target, source)
        move(staging / "before", folder / MANIFEST)
        raise
    for changed in {target.parent for _, target in done if staging not in target.parents}:
        sync_folder(changed)
    for name in earlier:
        for parent in PurePosixPath(name).parents[:-1]:
            with suppress(OSError):  # only an empty folder goes
                (folder / parent).rmdir()


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    for left in folder.glob(STAGING_PREFIX + "*"):
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > ABANDONED_AFTER_S:
                shutil.rmtree(left)
    # Not mkdtemp: on Windows its owner-only permissions would follow the files out.
    staging = folder / (STAGING_PREFIX + os.urandom(4).hex())
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    signals = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = {number: signal.signal(number, lambda caught, _: held.append(caught)) for number in signals}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
