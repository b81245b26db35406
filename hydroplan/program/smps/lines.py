"""The lines and sections that all three files are made of, each able to say where it came from."""

import math
import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from hydroplan.errors import InputError
from hydroplan.program.spelling import did_you_mean

INFINITE = 1e20
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
FIXED_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
FIXED_WIDTH = 61
# An indented line is a header only if it has no other reading: RHS, for one, is also the usual name of a set.
HEADER = re.compile(
    r"ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA|OBJSENSE( M(IN|AX)\w*)?|OBJNAME( \S+)?|PERIODS( \S+)?"
    r"|(INDEP|BLOCKS|SCENARIOS)( [A-Z]+){0,2}",
    re.IGNORECASE,
)


class Line(NamedTuple):
    file: str
    number: int
    words: list[str]

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}"

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def expect(self, counts: tuple[int, ...], shape: str) -> None:
        if len(self.words) not in counts:
            raise self.error(f"'{' '.join(self.words)[:80]}' does not fit here. Write {shape}.")

    def value(self, word: str, finite: bool = True) -> float:
        if not NUMBER.fullmatch(word):
            raise self.error(f"'{word}' is not a number. Write one such as 12.5 or 1.25E1.")
        value = float(word.lower().replace("d", "e"))  # Fortran writes 1.25D1
        if abs(value) < INFINITE:
            return value
        if finite:
            raise self.error(f"{word} counts as infinite, which only a limit can be. Give a number below {INFINITE:g}.")
        return math.copysign(math.inf, value)

    def find(self, name: str, among: Mapping[str, int], kind: str) -> int:
        if name not in among:
            raise self.error(f"there is no {kind} '{name}'. {did_you_mean(name, among) or 'Declare it.'}")
        return among[name]


class Section(NamedTuple):
    header: Line
    lines: list[Line]

    def unsupported(self, supported: str) -> InputError:
        return self.header.error(
            f"the section {self.header.words[0][:40]} is not supported. This file may have {supported}; "
            "a line of data starts with a space."
        )

    def expect_no_lines(self) -> None:
        if self.lines:
            raise self.lines[0].error(f"data cannot follow {self.header.keyword}. Add the header of their section.")


class Lexer:
    """Splits one problem's files, the core file first. With `fixed`, fields are found by their columns."""

    def __init__(self, fixed: bool) -> None:
        self.fixed = fixed
        self.warnings: list[str] = []
        self._names: set[str] = set()  # those that begin like a comment

    def sections(self, path: Path) -> list[Section]:
        try:
            raw = path.read_bytes()
        except OSError as error:
            raise InputError(f"'{path}' cannot be read: {error.strerror}.") from error
        sections: list[Section] = []
        number = 0
        for number, encoded in enumerate(raw.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0\x1a").splitlines(), start=1):
            text = self._without_comment(_decoded(encoded), sections[-1].header.keyword if sections else "")
            line = Line(path.name, number, text.split())
            if not line.words:
                continue
            opens = not sections and line.keyword in ("NAME", "TIME", "STOCH")
            if not text[0].isspace() or opens or HEADER.fullmatch(" ".join(line.words)):
                if line.keyword == "ENDATA" and sections:
                    return sections
                sections.append(Section(line, []))
            elif not sections:
                raise line.error("data come before any section. Add the header of their section.")
            elif self.fixed and (fields := FIXED_FIELDS.fullmatch(text.ljust(FIXED_WIDTH))):
                words = [word.strip() for word in fields.groups() if word.strip()]
                sections[-1].lines.append(line._replace(words=words))
            else:
                sections[-1].lines.append(line)
        end = Line(path.name, max(number, 1), [])
        if not sections:
            raise end.error("the file is empty. Check that it is the right one.")
        self.warnings.append(f"{end.place}: the file ends without ENDATA. Check that it is whole, and add that line.")
        return sections

    def _without_comment(self, text: str, section: str) -> str:
        """A comment begins with * or $, but so may a name that is not in the first column."""
        if "*" not in text and "$" not in text:
            return text.rstrip()
        found = list(re.finditer(r"\S+", text))
        words = [word[0] for word in found]
        declaring = 3 if section == "PERIODS" else 2  # the fields in which a new name can stand
        if not text[0].isspace() or (HEADER.fullmatch(words[0]) and len(words) > 1 and words[1] == "$"):
            declaring = int(text[0] not in "*$")
        count = next((k for k, word in enumerate(words) if word[0] == "$" and self._is_new(word, k, declaring)), None)
        words = words[:count]
        if not words or text[0] in "*$" or (words[0][0] in "*$" and not self._is_data(words)):
            return ""
        self._names.update(word for word in words if word[0] in "*$")
        return text[: found[len(words) - 1].end()]

    def _is_new(self, word: str, position: int, declaring: int) -> bool:
        return word not in self._names and (position >= declaring or word == "$")

    def _is_data(self, words: list[str]) -> bool:
        shaped = len(words) in (3, 4, 5) and (NUMBER.fullmatch(words[-1]) or words[1].strip("'\"") == "MARKER")
        return words[0] in self._names or bool(shaped and words[0].strip("*$"))


def without_repeats(sections: list[Section]) -> list[Section]:
    """For files in which a line that is given twice says nothing new."""
    kept: list[Section] = []
    for header, lines in sections:
        if not kept or kept[-1].header.words != header.words:
            kept.append(Section(header, []))
        kept[-1].lines.extend(lines)
    for header, lines in kept:
        if header.keyword in ("COLUMNS", "BOUNDS"):  # markers and bounds may rightly return further down
            lines[:] = [next(alike) for _, alike in groupby(lines, lambda line: line.words)]
        else:
            first = {tuple(line.words): line for line in reversed(lines)}
            lines[:] = [line for line in lines if first[tuple(line.words)] is line]
    return kept


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
