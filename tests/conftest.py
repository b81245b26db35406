import gc
import itertools
import json
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest

from hydroplan.cli import execute
from hydroplan.process import OBJECTS_BETWEEN_COLLECTIONS

# As in the command itself.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="Run every case of the tests that are marked halved.")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--all-cases"):
        return
    turns = defaultdict(itertools.count)
    left = {item for item in items if item.get_closest_marker("halved") and next(turns[item.function]) % 2}
    config.hook.pytest_deselected(items=list(left))
    items[:] = [item for item in items if item not in left]


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs `hydroplan` in this process, in an empty folder. What HiGHS itself might print is caught too."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = execute([str(argument) if isinstance(argument, Path | int) else argument for argument in arguments])
        return Ran(status, *capfd.readouterr())

    return run


@pytest.fixture(autouse=True)
def strict_reports(monkeypatch):
    monkeypatch.setattr("hydroplan.report.writing.STRICT", True)
