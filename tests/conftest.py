import json
from pathlib import Path
from typing import NamedTuple

import pytest

from hydroplan.cli import execute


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
