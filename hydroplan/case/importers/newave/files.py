"""The files of a deck, found in either letter case and read by inewave.

inewave takes a damaged number for a blank, stops at an empty line, and never returns from some files that are cut
short. So each text is looked over first.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hydroplan.case import limits
from hydroplan.errors import InputError

RESTORE = "Mend it, or copy the file from the deck's source again."
MARKS = ("dger.dat", "confhd.dat", "hidr.dat")  # a folder with any of these is meant as a deck
Spans = tuple[tuple[int, int | None], ...]


class Layout(NamedTuple):
    reader: str  # inewave's class
    closers: int = 0  # lines of 999 that end its blocks
    numbers: tuple[Spans, ...] = ()  # by block: the columns of a record that hold only numbers
    is_list: bool = False  # two lines of headings, then one record a line
    months: tuple[tuple[int, ...], ...] = ()  # by block: where a month and year begin, which may be left blank


LAYOUTS = {
    "dger": Layout("Dger"),
    "sistema": Layout("Sistema", 4),
    "patamar": Layout("Patamar"),
    "confhd": Layout("Confhd", 0, (((0, 5), (19, 41), (49, 71)),), True),
    "conft": Layout("Conft", 0, (((0, 5), (21, 25), (35, 39)),), True),
    "term": Layout("Term", 0, (((0, 4), (19, 135)),), True),
    "clast": Layout("Clast", 1, (((0, 5), (29, 69)), ((0, 33),)), months=((), (17, 26))),
    "expt": Layout("Expt", 0, (((0, 4), (11, 35)),), True, ((20, 28),)),
    "exph": Layout("Exph", 0, (((0, 4), (18, 65)),), months=((18, 44),)),
    "manutt": Layout("Manutt", 0, (((17, 20), (40, 62)),), True),
    "c_adic": Layout("Cadic", 1),
    "dsvagua": Layout("Dsvagua", 1, (((0, 98),),), True),
    "penalid": Layout("Penalid", 0, (((14, 64),),), True),
    "curva": Layout("Curva", 2),
    "agrint": Layout("Agrint", 2, (((0, 20),), ((0, 29),)), months=((), (6, 14))),
    "adterm": Layout("Adterm", 1),
    "ghmin": Layout("Ghmin", 1, (((0, 7), (14, 23)),), True),
    "cvar": Layout("Cvar"),
    "ree": Layout("Ree", 1),
    "re": Layout("Re", 2, (((0, None),), ((0, 37),))),
    "vazpast": Layout("Vazpast"),
}


def is_deck(path: Path) -> bool:
    if path.is_file():
        return path.name.lower() == MARKS[0]
    with suppress(OSError):
        return any(entry.name.lower() in MARKS for entry in path.iterdir())
    return False


class Files:
    """Files are known by their usual stems, such as `sistema`, whatever arquivos.dat calls them."""

    def __init__(self, folder: Path) -> None:
        try:
            from inewave import newave
        except ImportError:
            raise InputError(
                f"{folder} is a NEWAVE deck, and reading one needs inewave. Run: pip install 'hydroplan[newave]'"
            ) from None
        self.folder, self.library = folder, newave
        self._paths: dict[str, list[Path]] = {}
        for path in sorted(folder.iterdir()):
            self._paths.setdefault(path.name.lower(), []).append(path)
        self._names: dict[str, str] = {}
        if self.has("caso") and (first := self.text("caso").split()):
            self._names["arquivos"] = first[0]
        if self.has("arquivos"):
            with self.blamed("arquivos"):
                index = newave.Arquivos.read(self.text("arquivos"))
            for stem in (*LAYOUTS, "modif", "gtminpat"):
                with suppress(IndexError):  # older decks name fewer files
                    self._names[stem] = getattr(index, stem) or f"{stem}.dat"

    def name(self, stem: str) -> str:
        name = self._names.get(stem, f"{stem}.dat")
        return self._paths[name.lower()][0].name if name.lower() in self._paths else name

    def has(self, stem: str) -> bool:
        return self.name(stem).lower() in self._paths

    def error(self, stem: str, problem: str, remedy: str = RESTORE) -> InputError:
        return InputError(f"{self.name(stem)}: {problem}. {remedy}")

    def require(self, *stems: str) -> None:
        if missing := [stem for stem in stems if not self.has(stem)]:
            text = f"is not in {self.folder}, and the deck needs it. Copy it there from the deck's source."
            raise InputError(*(f"{self.name(stem)} {text}" for stem in missing))

    def content(self, stem: str) -> bytes:
        self.require(stem)
        path, *twins = self._paths[self.name(stem).lower()]
        if twins:
            raise self.error(stem, f"{twins[0].name} has the same name but for letter case", "Remove one of them.")
        try:
            limits.refuse_past(limits.FILE_BYTES, path.stat().st_size, "bytes", path, RESTORE)
            return path.read_bytes()
        except OSError as error:
            raise self.error(stem, f"it cannot be read ({error.strerror})") from error

    def text(self, stem: str) -> str:
        content = self.content(stem)
        if b"\0" in content:
            raise self.error(stem, "it is not plain text")
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("latin-1")
        return re.sub(r"\r\n?", "\n", text).rstrip("\x1a").rstrip("\n") + "\n"

    def read(self, stem: str, text: str | None = None, **arguments: Any) -> Any:
        layout, lines = LAYOUTS[stem], (text or self.text(stem)).split("\n")[:-1]
        if len(lines) < 2:
            raise self.error(stem, "it is empty")
        closed = 0
        for number, line in enumerate(lines, start=1):
            if re.fullmatch(r" ?9999?\s*", line):
                closed += 1
            elif closed < len(layout.numbers) and (number > 2 if layout.is_list else line.strip()[:1].isdigit()):
                for start, stop in layout.numbers[closed]:
                    if found := re.search(r"\S*([^\d\s./+-]|\.\d*\.)\S*", line[start:stop]):
                        raise InputError(f"{self.name(stem)}, line {number}: '{found[0]}' is not a number. {RESTORE}")
                for start in (layout.months or ((),) * len(layout.numbers))[closed]:
                    if not re.fullmatch(r" *|([ 0][1-9]|1[0-2])[ /]\d{4}", month := line[start : start + 7]):
                        raise InputError(f"{self.name(stem)}, line {number}: '{month}' is not a month. {RESTORE}")
        if closed < layout.closers:
            raise self.error(stem, f"it is cut short, as only {closed} of its {layout.closers} blocks end in 999")
        if layout.is_list:
            lines[2:] = [line for line in lines[2:] if line.strip()]
        with self.blamed(stem):
            return getattr(self.library, layout.reader).read("\n".join(lines) + "\n", **arguments)

    def filled(self, stem: str, frame: pd.DataFrame | None, *columns: str) -> pd.DataFrame:
        """A file's table, none of whose records may lack these fields. A file without records gives no rows."""
        if frame is None or frame.empty:
            return pd.DataFrame(columns=list(columns))
        for column in columns:
            if (blank := frame[column].isna()).any():
                record = frame[blank].iloc[0]
                known = " ".join(str(cell) for cell in record.iloc[:2] if pd.notna(cell))
                raise self.error(stem, f"the record '{known}' has no readable {column}")
        return frame

    @contextmanager
    def blamed(self, stem: str) -> Iterator[None]:
        """inewave fails in many ways on a file that is out of shape."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except Exception as error:
            raise self.error(stem, f"it is not laid out as NEWAVE expects ({type(error).__name__}: {error})") from error
