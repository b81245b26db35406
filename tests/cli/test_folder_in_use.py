"""One run at a time in a folder."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import filelock
import pytest

import hydroplan
from hydroplan.console import Console
from hydroplan.disk import lock
from hydroplan.disk.lock import holding
from hydroplan.disk.manifest import is_intact
from hydroplan.errors import InputError
from hydroplan.report.folder import publish
from tests.cli.cases import lake, saved

HOLD = """
import pathlib, sys
from hydroplan.disk.lock import holding
with holding(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_S", 0)


@contextmanager
def held_by_another(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", HOLD, Path(folder).resolve()], **pipes) as other:
        assert other.stdout.readline().strip() == b"held"
        yield other


def test_every_command_keeps_out_until_the_other_run_is_killed(command):
    case = saved(lake(2))
    result = hydroplan.solve(case)
    with held_by_another("out") as other:
        for arguments in (
            *([name, case] for name in ("run", "value", "check", "firm", "reliability")),
            ["simulate", case, "--policy", "elsewhere"],
            ["study", "study.toml"],
            ["compare", "one", "two"],
        ):
            ran = command(*arguments, "--out", "lake/../out")
            assert (ran.status, "is in use by another run" in ran.err) == (2, True), arguments
        with pytest.raises(InputError, match="in use"):
            result.write("out")
        assert [path.name for path in Path("out").iterdir()] == [lock.LOCK_FILE]
        other.kill()
    assert command("run", case, "--out", "out", "--no-report").status == 0
    assert not Path("out", lock.LOCK_FILE).exists()


def test_the_first_run_finishes_whole(command, monkeypatch):
    def intrude(*_):
        with ThreadPoolExecutor() as other:
            refusals.append(other.submit(publish, Path("out"), {"run.log": b""}, lambda _: b"", ()).exception())

    refusals = []
    monkeypatch.setattr(Console, "progress", intrude)
    ran = command("run", saved(lake(2)), "--method", "nested", "--out", "out", "--no-report", "--json")
    assert {type(error) for error in refusals} == {lock.FolderInUseError}
    assert (ran.json["status"], ran.json["warnings"], is_intact(Path("out"))) == ("optimal", [], True)


def test_results_that_must_move_pass_over_a_folder_in_use(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text("mine")
    with holding(tmp_path / "out-2"), ThreadPoolExecutor() as other:
        assert other.submit(publish, tmp_path / "out", {}, lambda _: b"", ()).result().folder.name == "out-3"


def test_a_run_that_fails_leaves_no_folder(command):
    assert command("run", "missing.xlsx").status == 2
    assert not list(Path().iterdir())


def test_a_drive_without_locks_still_takes_results(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert publish(tmp_path / "out", {}, lambda _: b"", ()).folder == tmp_path / "out"
