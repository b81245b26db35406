"""Writing that survives a power cut, and renaming that survives a virus scanner."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal

# Windows moves no file that is open, and scanners and indexers open every new one for a moment.
WAITS_S = (0.01, 0.04, 0.15, 0.4) if sys.platform == "win32" else ()


@contextmanager
def synced(path: Path, mode: Literal["wb", "r+b"] = "wb") -> Iterator[BinaryIO]:
    """A file to write, which is on the disk itself when the block ends."""
    with path.open(mode) as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def move(source: Path, target: Path) -> None:
    """In one step, over whatever is there."""
    for wait_s in WAITS_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def sync_folder(folder: Path) -> None:
    """Make its renames last. Windows and some network drives cannot, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
