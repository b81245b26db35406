"""The lines and sections that all three files are made of, each able to say where it came from."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from hydroplan.errors import InputError
from hydroplan.program.spelling import did_you_mean

INFINITE = 1e20
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
FIXED_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
FIXED_WIDTH = 61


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


def read_sections(path: Path, fixed: bool = False) -> list[Section]:
    """A header starts in the first column, and data do not. With `fixed`, fields are found by their columns."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"'{path}' cannot be read: {error.strerror}.") from error
    sections: list[Section] = []
    number = 0
    for number, encoded in enumerate(raw.removeprefix(b"\xef\xbb\xbf").splitlines(), start=1):
        text = _decoded(encoded).rstrip()
        if not text or text.lstrip().startswith("*"):
            continue
        line = Line(path.name, number, text.split())
        if not text[0].isspace():
            if line.keyword == "ENDATA" and sections:
                return sections
            sections.append(Section(line, []))
        elif not sections:
            raise line.error("data come before any section. Start a section's header in the first column.")
        elif fixed and (fields := FIXED_FIELDS.fullmatch(text.ljust(FIXED_WIDTH))):
            sections[-1].lines.append(line._replace(words=[word.strip() for word in fields.groups() if word.strip()]))
        else:
            sections[-1].lines.append(line)
    raise Line(path.name, max(number, 1), []).error("the file ends without ENDATA. Check that it is whole.")


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")
