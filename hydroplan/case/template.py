"""The workbook from which a case is started."""

from os import PathLike
from pathlib import Path

from hydroplan.case.files.pages import Look, Page, help_text, workbook_bytes
from hydroplan.case.schema import DEFINED_IN, FORMAT_VERSION, HELP_SHEET, NOTES, SETTINGS, SETTINGS_SHEET, SHEETS
from hydroplan.case.schema.columns import Sheet
from hydroplan.case.template_kinds import EVERY_SHEET, EXAMPLE_MARK, KINDS, USUAL_KIND, Kind, kinds_named
from hydroplan.case.writing import write_files
from hydroplan.errors import InputError

_STEPS = (
    ("1. Set the horizon", "In Settings, enter start and end. The periods are laid for you, by month, week or day."),
    (
        "2. List what you have",
        "One row for each thing, in place of the example rows, which are in italics. The dark columns are the "
        "usual ones. A pale one may stay blank, and then takes its default.",
    ),
    (
        "3. Paste your series",
        "As you have them: a column of dates, by hour, day, week or month, then one column for each name. Put any "
        "other unit in the header, as in total (GW) or Lake (cfs).",
    ),
    (
        "4. Check, then solve",
        "hydroplan check FILE says what is wrong and where, and shows what it made of your data. hydroplan run "
        "FILE solves.",
    ),
    (
        "Help",
        "Select a cell, or point at its header, for its meaning and unit. Columns headed notes, and sheets of "
        "your own, may go anywhere.",
    ),
)
_VARYING = (
    "Such a sheet replaces one column of another over time, as Fuels.price does. Give it keys or dates, and a column "
    "for each name."
)


def write_template(path: str | PathLike[str], kinds: str = USUAL_KIND) -> None:
    """`kinds` are separated by commas. A file that is already there is never replaced."""
    path, names = Path(path), kinds_named(kinds)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is an Excel workbook. Give a name that ends in .xlsx.")
    if path.exists() and path.stat().st_size:
        raise InputError(f"{path} exists already. Choose another name, or remove it first.")
    chosen = [KINDS[name] for name in names if name in KINDS]
    examples: dict[str, list[dict[str, object]]] = {}
    for kind in chosen:
        for sheet, rows in kind.rows.items():
            examples.setdefault(sheet, []).extend(map(dict, rows))
    for kind in chosen:
        for sheet, cells in kind.columns.items():
            examples |= {sheet: [row | dict(cells) for row in examples[sheet]]} if sheet in examples else {}
    if "hourly" in names:
        del examples["Blocks"]
    if EVERY_SHEET in names:
        examples = {name: [] for name in SHEETS if "." not in name and name != SETTINGS_SHEET.name} | examples
    order = sorted((name for name in SHEETS if name in examples), key=lambda name: name != "Blocks")
    pages = [_settings_page(chosen), *(_sheet_page(SHEETS[name], examples) for name in order)]
    write_files({path: workbook_bytes([_first_page(names, pages), *pages])})


def _cell(value: object) -> object:
    return float(value) if isinstance(value, int) else value


def _settings_page(kinds: list[Kind]) -> Page:
    usual = {name: value for kind in kinds for name, value in kind.settings.items()}
    others = {name: FORMAT_VERSION if name == "format_version" else None for name in SETTINGS if name not in usual}
    rows = [[name, _cell(value), help_text(SETTINGS[name])] for name, value in (usual | others).items()]
    styles = {row: "usual" if row <= len(usual) else "pale" for row in range(1, len(rows) + 1)}
    return Page(
        SETTINGS_SHEET.name,
        [[*SETTINGS_SHEET.by_name, NOTES], *rows],
        SETTINGS_SHEET,
        look=Look(styles, widths=(32, 18, 130)),
    )


def _sheet_page(sheet: Sheet, by_sheet: dict[str, list[dict[str, object]]]) -> Page:
    examples = by_sheet[sheet.name]
    names = [str(row[kind]) for kind in sheet.components for row in by_sheet.get(DEFINED_IN[kind].name, [])]
    filled = dict.fromkeys(header for row in examples for header in row)
    if sheet.value:  # its keys are alternatives, and its other columns are the planner's names
        usual = list(filled) or ["date" if "date" in sheet.by_name else sheet.keys[0], *names]
        others = []
    else:
        usual = [column.name for column in sheet.columns if column.required or column.name in filled]
        others = [name for name in sheet.by_name if name not in usual]
    headers = [*usual, *([NOTES] if examples else []), *others]
    rows = [[_cell((row | {NOTES: EXAMPLE_MARK}).get(header)) for header in headers] for row in examples]
    if sheet.value:
        for row in rows[1:]:
            row[-1] = None
    look = Look(dict.fromkeys(range(1, len(rows) + 1), "example"), frozenset(others))
    return Page(sheet.name, [headers, *rows], sheet, look=look)


def _first_page(kinds: list[str], pages: list[Page]) -> Page:
    def about(page: Page) -> str:
        return (page.sheet.meaning if page.sheet else "") + " It may stay empty." * (len(page.rows) == 1)

    here = {page.title for page in pages}
    absent = [sheet for name, sheet in SHEETS.items() if name not in here and "." not in name]
    more = [(sheet.name, f"{sheet.meaning} Columns: {_columns(sheet)}.") for sheet in absent]
    sections = {
        "What to do": _STEPS,
        "The sheets to fill in": [(page.title, about(page)) for page in pages],
        "Other templates: hydroplan new FILE.xlsx --kind hydro,network": [
            *((name, kind.about) for name, kind in KINDS.items()),
            (EVERY_SHEET, "Also every sheet below, empty"),
        ],
        "Sheets that you can add": [*more, ("Sheet.column", _VARYING)],
    }
    rows: list[list[object]] = [[f"A hydroplan case: {', '.join(kinds[1:] or kinds)}"]]
    styles = {0: "title"}
    for heading, lines in sections.items():
        rows += [[], [heading, ""]]
        styles[len(rows) - 1] = "heading"
        styles |= dict.fromkeys(range(len(rows), len(rows) + len(lines)), "prose")
        rows += map(list, lines)
    return Page(HELP_SHEET, rows, look=Look(styles, widths=(24, 120), links=frozenset(here)))


def _columns(sheet: Sheet) -> str:
    if sheet.value:
        return f"date or {', '.join(sheet.keys)}; then one for each {' or '.join(sheet.components)}"
    return ", ".join(sheet.by_name)
