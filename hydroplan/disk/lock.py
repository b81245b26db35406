"""One run at a time in a folder. The lock is the operating system's, so it ends with the process, however that ends."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hydroplan.errors import InputError

LOCK_FILE = ".hydroplan-lock"
PATIENCE_S = 0.5  # for a run that is just ending
ATTEMPTS = 3

_held: set[tuple[int, Path]] = set()  # by thread


class FolderInUseError(InputError):
    """Another run is writing there."""


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """The thread that has a folder may take it again. Nothing is left behind, not even a folder that stayed empty."""
    key = threading.get_ident(), folder.resolve()
    if key in _held:
        yield
        return
    with ExitStack() as undo:
        # A run that ends may remove the empty folder between our making and locking it. If that is not what fails,
        # the folder is read-only or its drive has no locks, and neither is a reason not to solve.
        for _ in range(ATTEMPTS):
            with suppress(OSError, NotImplementedError):
                _take(key[1], folder, undo)
                break
        _held.add(key)
        undo.callback(_held.discard, key)
        yield


def _take(folder: Path, as_given: Path, undo: ExitStack) -> None:
    from filelock import FileLock, Timeout

    for missing in reversed(list(itertools.takewhile(lambda path: not path.exists(), (folder, *folder.parents)))):
        missing.mkdir(exist_ok=True)
        undo.callback(_remove, missing)
    lock = FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(timeout=PATIENCE_S)
    except Timeout:
        raise FolderInUseError(
            f"{as_given} is in use by another run of hydroplan. Wait for that to end, or choose another folder."
        ) from None
    undo.callback(lock.release)
    # While it is still ours, or it might be the next run's that went. On Windows that fails, and releasing removes it.
    undo.callback(_remove, folder / LOCK_FILE)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()
