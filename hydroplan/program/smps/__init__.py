"""SMPS, the exchange format of stochastic programming: a core file in MPS, a time file and a stoch file."""

import hashlib
from pathlib import Path

import numpy as np

from hydroplan.errors import InputError
from hydroplan.program.smps.core import read_core
from hydroplan.program.smps.lines import Lexer, without_repeats
from hydroplan.program.smps.periods import read_periods
from hydroplan.program.smps.random_elements import mark_chances
from hydroplan.program.smps.stoch import read_stoch
from hydroplan.program.staged_model import Family, StagedModel

SUFFIXES = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


def is_smps(path: str | Path) -> bool:
    """Whether this is a file of an SMPS problem, or a folder with one. An .mps file in a folder proves nothing."""
    path, suffixes = Path(path), {suffix for kind in SUFFIXES.values() for suffix in kind}
    if path.is_dir():
        return any(file.suffix.lower() in suffixes - {".mps"} for file in path.iterdir())
    return path.suffix.lower() in suffixes


def read_smps(path: str | Path) -> StagedModel:
    """Read a folder that holds one problem, or a core file with its time and stoch files beside it."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no file or folder '{path}'. Check the path.")
    files = [_find(path, kind) for kind in SUFFIXES]
    try:
        return _read(files, fixed=False)
    except InputError as free_error:
        # Only the fixed columns of old files can hold names with spaces.
        try:
            return _read(files, fixed=True)
        except InputError:
            raise free_error from None


def _find(path: Path, kind: str) -> Path:
    if path.is_file() and path.suffix.lower() in SUFFIXES[kind]:
        return path
    folder = path if path.is_dir() else path.parent
    found = sorted(file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES[kind] and file.is_file())
    found = [file for file in found if file.stem.lower() == path.stem.lower() and path.is_file()] or found
    found = [file for file in found if file.suffix.lower() != ".mps"] or found
    if not found:
        raise InputError(f"'{folder}' has no {kind} file. Add one that ends in {' or '.join(SUFFIXES[kind][:2])}.")
    if len(found) > 1:
        raise InputError(
            f"'{folder}' has several {kind} files: {', '.join(file.name for file in found)}. "
            "Name the one to use, or give a problem's three files the same stem and name its core file."
        )
    return found[0]


def _read(files: list[Path], fixed: bool) -> StagedModel:
    lexer = Lexer(fixed)
    core = read_core(without_repeats(lexer.sections(files[0])))
    periods = read_periods(without_repeats(lexer.sections(files[1])), core)
    whole, chances = mark_chances(read_stoch(lexer.sections(files[2]), core, periods), core, periods)
    digest = hashlib.sha256(b"".join(hashlib.sha256(file.read_bytes()).digest() for file in files))
    return StagedModel(
        files[0].stem,
        whole,
        variables={name: Family(np.array(column), {}) for name, column in core.columns.items()},
        constraints={name: Family(np.array(row), {}) for name, row in core.rows.items()},
        stage_names=tuple(periods.names),
        column_stage=periods.of_column,
        row_stage=periods.of_row,
        chances=chances,
        maximise=core.maximise,
        sha256=digest.hexdigest(),
        warnings=(*lexer.warnings, *core.warnings),
    )
