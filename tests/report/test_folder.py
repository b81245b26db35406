import errno
import json
import os
import signal
import tempfile
from pathlib import Path

import pytest

from hydroplan.disk.manifest import MANIFEST, is_intact
from hydroplan.errors import HydroplanError
from hydroplan.report.folder import STAGING_PREFIX, publish
from tests.report.reading import contents

FIRST = {"report.xlsx": b"1", "tables/costs.csv": b"1", "policy/cuts.npz": b"1"}
SECOND = {"report.xlsx": b"2", "tables/costs.csv": b"2"}


def put(folder, files, essential=()):
    return publish(folder, files, lambda warnings: json.dumps(warnings).encode(), essential)


def visible(folder):
    return {name: content for name, content in contents(folder).items() if name != MANIFEST}


def no_space(_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def out(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    put(tmp_path / "out", FIRST)
    return tmp_path / "out"


def lock(monkeypatch, locked):
    """As Windows does to a file that Excel has open."""
    replace = Path.replace

    def refusing(source, target):
        if locked in (source, target):
            raise PermissionError(errno.EACCES, "The file is in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_rerun_removes_its_own_stale_files_and_no_others(out):
    theirs = {"notes.txt": b"mine", "tables/mine.csv": b"mine", "checkpoint/state.npz": b"cuts"}
    for name, content in theirs.items():
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_bytes(content)
    assert put(out, SECOND).warnings == []
    assert visible(out) == SECOND | theirs | {"summary.json": b"[]"}
    assert not (out / "policy").exists()
    assert is_intact(out)


def test_a_file_that_the_planner_edited_is_kept_under_another_name(out):
    (out / "report.xlsx").write_bytes(b"annotated")
    assert not is_intact(out)
    assert "report-edited.xlsx" in put(out, SECOND).warnings[0]
    put(out, FIRST)
    assert (visible(out)["report-edited.xlsx"], visible(out)["report.xlsx"]) == (b"annotated", b"1")


def test_a_planners_own_report_is_not_overwritten(out):
    (out / "report.html").write_bytes(b"mine")
    for _ in range(2):
        placed = put(out, {"report.html": b"ours"})
        assert placed.paths["report.html"] == out / "report-2.html"
        assert json.loads(visible(out)["summary.json"]) == placed.warnings != []
    assert visible(out)["report.html"] == b"mine"


@pytest.mark.parametrize("manifest", [None, b"{broken", b'{"format_version": 2, "files": {}}'])
def test_tables_of_unknown_origin_send_the_whole_run_to_another_folder(out, manifest):
    (out / MANIFEST).unlink()
    if manifest:
        (out / MANIFEST).write_bytes(manifest)
    before = contents(out)
    placed = put(out, SECOND)
    assert contents(out) == before
    assert placed.folder.name == "out-2"
    assert SECOND.items() <= visible(placed.folder).items()
    assert "out-2" in placed.warnings[0]


def test_a_report_that_is_open_gives_way_until_it_is_closed(out, monkeypatch):
    with monkeypatch.context() as while_open:
        lock(while_open, out / "report.xlsx")
        placed = put(out, SECOND)
    assert "open in another program" in placed.warnings[0]
    assert [visible(out)[name] for name in ("report.xlsx", "report-2.xlsx", "tables/costs.csv")] == [b"1", b"2", b"2"]
    put(out, SECOND)
    assert visible(out) == SECOND | {"summary.json": b"[]"}


def test_a_table_that_is_open_never_mixes_two_runs(out, monkeypatch):
    before = visible(out)
    lock(monkeypatch, out / "tables/costs.csv")
    assert SECOND.items() <= visible(put(out, SECOND).folder).items()
    assert visible(out) == before


def test_a_full_disk_sends_the_results_to_the_temporary_folder(out):
    def full_here(file):
        return no_space(file) if Path(file.name).is_relative_to(out) else file.write(b"big")

    before = contents(out)
    placed = put(out, SECOND | {"tables/big.csv": full_here})
    assert contents(out) == before
    assert visible(placed.folder)["tables/big.csv"] == b"big"
    assert "No space left" in placed.warnings[0]
    assert str(placed.folder) in placed.warnings[0]


def test_with_little_room_anywhere_the_summary_and_policy_are_saved(out):
    placed = put(out, FIRST | {"tables/big.csv": no_space}, essential=["policy/cuts.npz"])
    assert set(visible(placed.folder)) == {"summary.json", "policy/cuts.npz"}
    assert "room only for" in placed.warnings[1]
    assert not list((out.parent / "temp").iterdir())


def test_with_no_room_at_all_the_error_carries_the_summary(out, monkeypatch):
    monkeypatch.setattr("hydroplan.report.folder._store", lambda path, content: no_space(path))
    with pytest.raises(HydroplanError, match="objective 42"):
        publish(out, SECOND, lambda _: b"objective 42", ())


@pytest.mark.parametrize("failing_move", range(1, 10))
def test_an_interruption_at_any_move_leaves_the_earlier_results_whole(out, monkeypatch, failing_move):
    before, replace, moves = visible(out), Path.replace, []

    def interrupted(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        put(out, SECOND | {"tables/new.csv": b"2"})
    assert visible(out) == before
    assert is_intact(out)


def test_ctrl_c_during_the_swap_waits_for_it(out, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        put(out, SECOND)
    signal.signal(signal.SIGINT, handler)
    assert visible(out) == SECOND | {"summary.json": b"[]"}


def test_what_a_killed_run_left_is_cleared(out):
    left = out / f"{STAGING_PREFIX}dead"
    left.mkdir()
    os.utime(left, (0, 0))
    put(out, SECOND)
    assert not left.exists()


def test_nothing_outside_the_folder_is_written_or_removed(out):
    record = json.loads((out / MANIFEST).read_bytes())
    (out.parent / "x").write_bytes(b"1")
    record["files"]["../x"] = record["files"]["report.xlsx"]
    (out / MANIFEST).write_text(json.dumps(record))
    put(out, SECOND)
    assert (out.parent / "x").exists()
    with pytest.raises(ValueError, match="inside"):
        put(out, {"../y": b""})
