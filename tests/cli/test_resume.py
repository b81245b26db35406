"""Ctrl-C, a killed run, and --resume."""

import errno
import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydroplan.console import Console
from tests.cli.cases import CASES, lake, saved

# Made by `hydroplan run tests/cases/nine_bus_uncertain.xlsx --method METHOD --iterations 2 --simulations 0`.
# They stand for the checkpoints that users keep, so never make them again: later releases must read them as they are.
STORED = Path(__file__).parent / "checkpoints" / "format_1"
ENDLESS = ["--method", "sddp", "--gap", "0", "--lp-engine", "highs", "--simulations", "5", "--out", "out", "--json"]
STATE = Path("out/checkpoint/state.npz")
PATIENCE_S = 120


@contextmanager
def training(*options):
    """Another process, once it has saved its first checkpoint."""
    arguments = [sys.executable, "-m", "hydroplan", "run", saved(lake(30)), *ENDLESS, *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            deadline = time.monotonic() + PATIENCE_S
            while not STATE.exists():
                assert child.poll() is None, child.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            yield child
        finally:
            child.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_stops_with_results(command):
    with training("--iterations", "1000000", "--workers", "2") as child:
        child.send_signal(signal.SIGINT)
        out, err = child.communicate(timeout=PATIENCE_S)
    summary = json.loads(out)
    assert (child.returncode, summary["status"], summary["stop_reason"]) == (0, "limit", "interrupt")
    assert summary["simulation"]["paths"] == 5
    assert "Press Ctrl-C again" in err
    assert all(Path("out", name).is_file() for name in ("report.html", "report.xlsx", "tables/storage.csv"))


def test_a_second_ctrl_c_leaves_the_earlier_results(command, monkeypatch):
    arguments = ["run", saved(lake(30)), *ENDLESS, "--no-report", "--iterations", 2]
    handler = signal.getsignal(signal.SIGINT)
    earlier = command(*arguments).json
    monkeypatch.setattr(Console, "progress", lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    ran = command(*arguments)
    assert (ran.status, ran.json["status"]) == (1, "error")
    assert json.loads(Path("out/summary.json").read_text()) == earlier
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_killed_run_goes_on_unless_the_case_has_changed(command):
    with training("--iterations", "1000000"):
        pass
    assert not Path("out/summary.json").exists()
    resume = ["run", "lake", *ENDLESS, "--no-report", "--resume", "--iterations"]
    with np.load(STATE, allow_pickle=False) as archive:
        trace = json.loads(archive["header"].tobytes())["trace"]
    done = len(trace)
    assert command(*resume, done + 2).json["iterations"] == done + 2
    # A fresh start would reach the same bounds, but not at the same moments.
    resumed = pd.read_csv("out/tables/convergence.csv")[["iteration", "seconds", "lower_bound"]]
    assert resumed.to_numpy()[:done] == pytest.approx(np.array([point[:3] for point in trace]))

    kept = STATE.read_bytes()
    changed_setting = command(*resume, done + 4, "--set", "discount_rate=0.1")
    saved(lake(30, Demand="total; 101"))
    for ran in (changed_setting, command(*resume, done + 4)):
        assert ran.status == 2
        assert "of another case" in ran.err
    assert STATE.read_bytes() == kept


@pytest.mark.parametrize("method", ["nested", "sddp"])
def test_an_edit_that_changes_no_number_resumes(command, method):
    run = ["--method", method, "--lp-engine", "highs", "--out", "out", "--no-report", "--json", "--gap", 0]
    command("run", saved(lake(4)), *run, "--iterations", 2)
    before = pd.read_csv("out/tables/convergence.csv")["seconds"].tolist()
    renamed = lake(4, Generators="generator,technology,capacity_mw,cost_per_mwh; Gas turbine,gas,100,50")
    labels = ["--set", "name=Second try", "--set", "currency=EUR"]
    ran = command("run", saved(renamed, "renamed"), *run, *labels, "--iterations", 3, "--resume")
    assert (ran.status, ran.json["name"]) == (0, "Second try")
    assert pd.read_csv("out/tables/convergence.csv")["seconds"].tolist()[:2] == before


def test_the_checkpoint_stays_until_the_results_are_written(command, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = ["run", saved(lake(4)), "--method", "nested", "--out", "out", "--no-report", "--json"]
    with monkeypatch.context() as full:
        full.setattr("hydroplan.report.folder._store", no_space)
        failed = command(*run)
    assert (failed.status, "run again with --resume" in failed.err) == (1, True)
    with np.load(STATE) as archive:
        done = len(json.loads(archive["header"].tobytes())["trace"])
    resumed = command(*run, "--resume").json
    assert (resumed["status"], resumed["iterations"]) == ("optimal", done + 1)
    assert resumed["objective"] == pytest.approx(command(*run, "--method", "extensive").json["objective"])
    assert not STATE.parent.exists()


@pytest.mark.parametrize(("method", "options"), [("sddp", ["--iterations", 40, "--simulations", 0]), ("nested", [])])
def test_a_checkpoint_of_format_1_still_resumes(command, method, options):
    shutil.copytree(STORED / method, STATE.parent)
    run = ["run", CASES / "nine_bus_uncertain.xlsx", "--no-report", "--json", "--lp-engine", "highs"]
    ran = command(*run, "--method", method, "--out", "out", "--resume", *options)
    assert ran.status == 0, ran.err
    assert ran.json["iterations"] > 2
    whole = command(*run, "--method", "extensive", "--out", "whole")
    assert ran.json["objective"] == pytest.approx(whole.json["objective"], rel=1e-3 if method == "sddp" else 1e-6)
    if method == "nested":  # its prices are made from the stored duals too
        resumed, expected = (pd.read_csv(f"{out}/tables/storage.csv")["water_value"] for out in ("out", "whole"))
        assert resumed.tolist() == pytest.approx(expected.tolist(), rel=1e-4)
