import openpyxl
import pandas as pd

import hydroplan
from tests.cli.cases import lake

SKIPPED = "Sheets skipped, as they are not part of a case"


def with_own_sheet(folder):
    lake(2).write(folder)
    pd.DataFrame({"mine": [1]}).to_csv(folder / "Scribbles.csv", index=False)
    return folder


def test_notes_stand_apart_from_warnings(command, tmp_path, monkeypatch):
    monkeypatch.setattr("hydroplan.report.writing._images", lambda *_: {})
    ran = command("run", with_own_sheet(tmp_path / "case"), "--update", "bundle", "--out", "out", "--json")
    (note,), warnings = ran.json["notes"], ran.json["warnings"]
    assert note.startswith(SKIPPED)
    assert note not in warnings
    assert (ran.err.count(SKIPPED), ran.err.count(f"Note: {note}")) == (1, 1)
    assert "Warning: --update has no effect" in ran.err

    cautions, _, notes = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("How the case was read")
    assert ("--update has no" in cautions, SKIPPED in cautions, SKIPPED in notes) == (True, False, True)
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "out/report.xlsx")["Summary"]["A"] if cell.value]
    assert cells[cells.index("Warnings") + 1 : cells.index("Sheets")] == [*warnings, "How the case was read", note]


def test_every_way_in_keeps_the_notes(command, tmp_path):
    case = with_own_sheet(tmp_path / "case")
    result = hydroplan.solve(case)
    result.write("first", reports=False), result.write("second", reports=False)
    for arguments in (("check", case), ("value", case), ("compare", "first", "second")):
        ran = command(*arguments, "--json", "--no-report")
        assert [SKIPPED in note for note in ran.json["notes"]] == [True]
        assert [line.split(":")[0] for line in ran.err.splitlines() if SKIPPED in line] == ["Note"]
    assert (SKIPPED in result.notes[0], SKIPPED in str(result.warnings)) == (True, False)
