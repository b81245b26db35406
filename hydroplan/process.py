"""What the commands change in their own process, and a library must not change in its caller's."""

import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 100_000

is_ours = False  # then it may fork, too


def set_up_process() -> None:
    """Call it before anything numerical is imported."""
    global is_ours
    is_ours = True
    # Our matrices are small, and idle BLAS threads would take the cores from --workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # xarray would import dask.array, which takes half a second, only to see that no array of ours is one of those.
    sys.modules.setdefault("dask.array", None)  # type: ignore[arg-type]
    # Imports make a million objects and next to no garbage.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def loading() -> Iterator[None]:
    """For a command's imports. What they make stays to the end, so the garbage collector need never search it."""
    if not is_ours:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
