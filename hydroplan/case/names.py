"""Names as people type them: what is shown, what is compared, and what was probably meant."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

# Marks of no width, and the codes that steer a terminal or the direction of text.
_CONTROLS = (*range(0x09), *range(0x0E, 0x1C), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A))
_INVISIBLE = dict.fromkeys((*_CONTROLS, *map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad")))
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ t]00:00(:00)?$")


def label(value: object) -> str:
    """A cell as a name. A blank is "".

    >>> label(101.0), label(datetime.datetime(2030, 1, 1)), label(" São  João\\xa0")
    ('101', '2030-01-01', 'São João')
    """
    if isinstance(value, str):
        return " ".join(unicodedata.normalize("NFC", value).translate(_INVISIBLE).split())
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    if isinstance(value, np.datetime64):
        return label(pd.Timestamp(value))
    if isinstance(value, datetime.datetime):
        return value.date().isoformat() if value.time() == datetime.time() else f"{value.date()} {label(value.time())}"
    if isinstance(value, datetime.time):
        return value.isoformat("seconds" if value.second else "minutes")
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return str(value)


@lru_cache(maxsize=1 << 16)
def fold(name: str) -> str:
    """The form in which two spellings of one name are equal."""
    words = unicodedata.normalize("NFKC", name).translate(_INVISIBLE).casefold().replace("_", " ").split()
    return _MIDNIGHT.sub("", " ".join(words)) or name.strip()


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The valid name most like this one, if any is alike enough."""
    by_fold = {fold(candidate): candidate for candidate in valid}
    found = difflib.get_close_matches(fold(name)[:100], by_fold, n=1, cutoff=cutoff)
    return by_fold[found[0]] if found else None


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists some."""
    names = list(valid)
    if found := nearest(name, names):
        return f"Did you mean {quoted(found)}?"
    return f"Use one of: {listed(names, 12)}." if names else ""


def quoted(value: object) -> str:
    """A cell's content for a message: short, and free of characters that would steer a terminal."""
    text = "".join(letter if letter.isprintable() else "?" for letter in label(value)[:200])
    return f"'{text if len(text) <= 80 else text[:77] + '...'}'"


def listed(items: Sequence[object], most: int = 6) -> str:
    """
    >>> listed("abcd", 2)
    'a, b and 2 more'
    """
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
