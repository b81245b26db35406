"""Text files in the encodings that people save them in."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from hydroplan.case import limits
from hydroplan.case.files.code_pages import code_page
from hydroplan.errors import InputError

# UTF-32 comes first: its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN_IN_UTF8 = re.compile(rb"([\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf])")


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the name of a file.")
        limits.refuse_past(limits.FILE_BYTES, path.stat().st_size, "bytes", path, "Remove what the case does not need.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its name, and that you may open it."
        ) from error


def shared_code_page(paths: Iterable[Path]) -> str:
    """For those of these files that are not Unicode. Judged together, they spell a name alike."""
    contents = []
    for path in paths:
        with suppress(InputError):  # reported when the file itself is read
            content = read_bytes(path)
            try:
                content.decode(_encoding(content))
            except UnicodeDecodeError:
                contents.append(content)
    return code_page(_LATIN_IN_UTF8.sub(b"a", b" ".join(contents)))


def read_text(path: str | PathLike[str], any_code_page: bool = False, page: str = "") -> str:
    """A file in UTF-8 or UTF-16, with or without a mark, Windows-1252 or Mac Roman. Lines end in line feeds.

    Another code page would garble names, and is refused unless `any_code_page` says that only ASCII matters.
    """
    content = read_bytes(Path(path))
    encoding = _encoding(content)
    try:
        text, legible = content.decode(encoding), True
    except UnicodeDecodeError:
        text = _in_code_page(content, page or shared_code_page([Path(path)]))
        legible = encoding.startswith("utf-8") and (any_code_page or _is_western(text))
    if not legible or "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or a Western code page. Save it again as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _in_code_page(content: bytes, page: str) -> str:
    """Letters that are in UTF-8 stay so: a file that two programs have edited may hold both."""
    return "".join(
        part.decode("utf-8") if number % 2 else part.decode(page, "replace")
        for number, part in enumerate(_LATIN_IN_UTF8.split(content.removeprefix(codecs.BOM_UTF8)))
    )


def _is_western(text: str) -> bool:
    """Cyrillic, Greek or Chinese read as Windows-1252 gives long runs of accented letters."""
    return "\ufffd" not in text and all(len(set(run)) < 3 for run in re.findall(r"[^\x00-\x7f]{4,}", text))


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16, every digit and delimiter has a zero byte, always on the same side.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
