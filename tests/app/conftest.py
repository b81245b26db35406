import subprocess
import sys

import pytest


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("app")


@pytest.fixture(scope="module")
def address(folder):
    """Of an app of the tests' own, on a free port of loopback."""
    command = [sys.executable, "-m", "hydroplan", "app", "--no-browser", "--out", str(folder / "work")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield server.stdout.readline().strip()
        for job in (folder / "work").iterdir():
            (job / "stop").touch()
        server.terminate()
