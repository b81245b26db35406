import json
import time

import pytest

from hydroplan.app.jobs import OUT, RECORD, Job, Jobs
from tests.cli.cases import lake


def wait_until(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("It never happened")


def test_a_run_is_stopped_with_results_and_goes_on_in_another_app(tmp_path):
    lake(6).write(tmp_path / "lake.xlsx")
    with (tmp_path / "lake.xlsx").open("rb") as file:
        checked = Jobs(tmp_path / "work").check({"lake.xlsx": file})
    endless = [
        "--method=sddp",
        "--gap=0",
        "--iterations=1000000",
        "--simulations=0",
        "--lp-engine=highs",
        "--no-report",
    ]
    started = Jobs(tmp_path / "work").solve(checked, "run", "endless", endless)
    reached = 0
    for turn in range(2):
        job = Jobs(tmp_path / "work").find(started.id)
        if turn:
            job.start("--resume")
        try:
            wait_until(lambda: any(point[0] > reached + 1 for point in job.view(in_full=True)["points"]))  # noqa: B023
        finally:
            job.stop()
        wait_until(lambda: not job.is_running)  # noqa: B023
        view, summary = job.view(in_full=True), json.loads((job.folder / OUT / "summary.json").read_bytes())
        assert (view["state"], view["can_resume"], summary["stop_reason"]) == ("stopped", True, "interrupt")
        assert summary["iterations"] > reached
        reached = summary["iterations"]
    steps = [point[0] for point in view["points"]]
    assert steps == sorted(set(steps))


def test_csv_files_take_the_name_of_their_case(tmp_path):
    (tmp_path / OUT).mkdir()
    record = {"command": "check", "title": "8 CSV files", "created": 0, "arguments": ["check", "case"]}
    (tmp_path / RECORD).write_text(json.dumps(record))
    Job(tmp_path).add(exit=0)
    for name, title in (("case", "8 CSV files"), ("Two lakes", "Two lakes")):
        (tmp_path / OUT / "summary.json").write_text(json.dumps({"name": name}))
        assert Job(tmp_path).view()["title"] == title


def test_the_list_tells_each_state_from_the_last_event(tmp_path, monkeypatch):
    monkeypatch.setattr(Job, "_progress", lambda _: pytest.fail("The list read all the events"))
    job = Job(tmp_path)
    (tmp_path / OUT).mkdir()
    (tmp_path / RECORD).write_text(json.dumps({"command": "run", "title": "lake", "created": 0}))

    def state_after(status, **event):
        (tmp_path / OUT / "summary.json").write_text(json.dumps({"status": status}))
        job.add(**event)
        return job.view()["state"]

    assert state_after("limit", message='a name such as {"exit": 0}' * 9) == "failed"
    assert state_after("limit", exit=0) == "stopped"
    assert state_after("limit", started=1.0) == "failed"
    assert state_after("converged", exit=0) == "done"
    assert state_after("converged", exit=2) == "failed"
