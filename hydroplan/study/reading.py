"""Read a study file. All its problems are reported together."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydroplan.case.examples import example_path
from hydroplan.case.files.text import read_text
from hydroplan.case.names import fold, label, quoted, suggestion
from hydroplan.errors import InputError
from hydroplan.study.entries import CHANGE_KEYS, Entry, read_variant
from hydroplan.study.plan import MOST_VARIANTS, Study, Variant
from hydroplan.study.variants_sheet import read_variants

FORMAT_VERSION = 1
STUDY_KEYS = ("format_version", "name", "question", "case", "example", "base_name", "variant", "sweep", *CHANGE_KEYS)
VARIANT_KEYS = ("name", "note", "like", *CHANGE_KEYS)


def read_study(path: Path) -> Study:
    if path.suffix.lower() in (".xlsx", ".xlsm", ".m", ".nc") or path.is_dir():
        return read_variants(path)
    errors: list[str] = []
    top = Entry(path.name, _parsed(path), STUDY_KEYS, errors)
    version = top.get("format_version", int, FORMAT_VERSION)
    if version > FORMAT_VERSION:
        # What else looks wrong may be right in that version.
        raise InputError(
            f"{path.name} has format_version {version}, and this release of hydroplan reads up to {FORMAT_VERSION}. "
            "Upgrade hydroplan."
        )
    case, common = _case(top, path.parent), read_variant(top, "")
    base = Variant(top.text("base_name") or "base")
    variants = {fold(base.name): base}
    for entry, sweep, swept in _variant_entries(top):
        name = entry.text("name")
        variant = replace(read_variant(entry, name), note=entry.text("note"), sweep=sweep, swept=swept)
        if (like := entry.text("like")) and fold(like) not in variants:
            names = [earlier.name for earlier in variants.values()]
            entry.refuse(f"like names {quoted(like)}, which is no earlier variant. {suggestion(like, names)}")
        elif like:
            model = variants[fold(like)]
            options = {**model.options, **variant.options}
            variant = replace(variant, changes=model.changes + variant.changes, options=options)
        if not name:
            entry.refuse('it has no name. Add name = "...".')
        elif fold(name) in variants:
            entry.refuse(f"the name {quoted(name)} is taken. Give each variant its own.")
        variants.setdefault(fold(name), variant)
    if len(variants) == 1 and not errors:
        top.refuse("there is nothing to compare. Add a [[variant]] or a [[sweep]].")
    if errors:
        raise InputError(*dict.fromkeys(errors))
    return Study(top.text("name") or path.stem, top.text("question"), case, common, tuple(variants.values()))


def _parsed(path: Path) -> dict[str, Any]:
    # Word processors and web pages put no-break spaces where TOML allows only plain ones.
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        advice = 'Put text in "double quotes", and keep each { ... } on one line.'
        if "\\" in line:
            advice = "Write a path with / in place of \\."
        elif set(line) & set("“”‘’„«"):
            advice = 'Use straight quotes ("), not curly ones.'
        elif re.search(r"= *-?\d+(,\d| *%)", line):
            advice = "Write a number with a decimal point and no other sign, as in 0.85."
        shown = f" The line is {quoted(line)}." if line else ""
        raise InputError(f"{path.name} is not valid TOML: {error}.{shown} {advice}") from None


def _case(top: Entry, folder: Path) -> Path:
    case, example = top.get("case", str, ""), top.text("example")
    if bool(case) == bool(example):
        top.refuse('name one base case, by either case = "basin.xlsx" or example = "river_basin".')
    elif example:
        try:
            return example_path(example)
        except InputError as error:
            top.refuse(str(error))
    return folder / case.replace("\\", "/")


def _variant_entries(top: Entry) -> Iterator[tuple[Entry, str, Any]]:
    """Each variant's table, with the sweep that made it and the value that it took there."""
    for number, table in enumerate(top.tables("variant"), 1):
        yield Entry(_place(top, "variant", number, table), table, VARIANT_KEYS, top.errors), "", None
    count = 0
    for number, table in enumerate(top.tables("sweep"), 1):
        sweep = Entry(_place(top, "sweep", number, table), table, ("values", *VARIANT_KEYS), top.errors)
        axes = _axes(sweep)
        count += math.prod(map(len, axes.values()))
        if count > MOST_VARIANTS:
            sweep.refuse(f"the sweeps make {count:,} variants, and the limit is {MOST_VARIANTS}. Give fewer values.")
            return
        name, body = sweep.text("name"), {key: value for key, value in sweep.given.items() if key != "values"}
        unnamed = [key for key in axes if f"{{{key}}}" not in name]
        if name and unnamed:
            body["name"] = name + " " + ", ".join(f"{{{key}}}" for key in unnamed)
        for values in itertools.product(*axes.values()) if axes else ():
            entry = Entry(sweep.place, _filled(body, dict(zip(axes, values, strict=True))), VARIANT_KEYS, top.errors)
            yield entry, name, values[0] if len(values) == 1 else None


def _place(top: Entry, kind: str, number: int, table: Mapping[str, Any]) -> str:
    name = next((value for key, value in table.items() if fold(key) == "name"), None)
    return f"{top.place}, {kind} {quoted(name) if name else number}"


def _axes(sweep: Entry) -> dict[str, list[Any]]:
    """The values that each placeholder takes."""
    given = sweep.given.get("values")
    axes: dict[str, Any] = given if isinstance(given, dict) else {"value": given}
    if not axes or not all(isinstance(values, list) and values for values in axes.values()):
        sweep.refuse("give the values to try, as in values = [20, 30, 40].")
        return {}
    changes = {key: sweep.given[key] for key in CHANGE_KEYS if key in sweep.given}
    if unused := [key for key in axes if f"{{{key}}}" not in repr(changes)]:
        sweep.refuse(f'nothing uses its values. Write "{{{unused[0]}}}" where they go, as in by = "{{{unused[0]}}}".')
        return {}
    return axes


def _filled(part: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(part, dict):
        return {key: _filled(item, values) for key, item in part.items()}
    if isinstance(part, list):
        return [_filled(item, values) for item in part]
    for key, value in values.items() if isinstance(part, str) else ():
        if part == f"{{{key}}}":
            return value
        part = part.replace(f"{{{key}}}", label(value))
    return part
