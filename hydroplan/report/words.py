"""Numbers and names as a reader wants them."""

import math
import re
import unicodedata
from collections.abc import Sequence

from hydroplan.disk.devices import not_a_device

SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
NOISE = 1e-9  # smaller than this is the solver's rounding


def decimals(size: float, digits: int = 4) -> int:
    """How many decimals show so many significant digits of a number of this size."""
    if not math.isfinite(size) or abs(size) < NOISE:
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 9)


def number(value: float | None, digits: int = 4) -> str:
    """
    >>> number(1234567.8), number(0.012345), number(-2.5), number(-1e-12), number(None)
    ('1,234,568', '0.01235', '-2.5', '0', 'not known')
    """
    if value is None or math.isnan(value):
        return "not known"
    text = f"{value:z,.{decimals(value, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def amount(value: float | None, unit: str = "", digits: int = 4) -> str:
    """With its unit. The value of a "%" is a share of 1.

    >>> amount(2.1734e11, "BRL"), amount(0.0312, "%"), amount(1500, "MW"), amount(2.5e6, "MWh")
    ('217.3 billion BRL', '3.12%', '1,500 MW', '2,500 GWh')
    """
    if value is None or not math.isfinite(value):
        return "not known"
    if unit == "%":
        # 99.96% must not read as certain.
        return number(100 * value, 6 if 0.999 < value < 1 else min(digits, 3)) + "%"
    if unit == "MWh" and abs(value) >= 1e5:
        return amount(value / 1e6, "TWh", digits) if abs(value) >= 1e7 else amount(value / 1e3, "GWh", digits)
    size, word = scale(value)
    return " ".join(part for part in (number(value / size, digits), word, unit) if part)


def interval(low: float, high: float) -> str:
    """With the digits that it takes to tell the ends apart.

    >>> interval(1.2e6, 3.456e6), interval(1.7512e9, 1.7524e9)
    ('1.2 million to 3.46 million', '1.751 billion to 1.752 billion')
    """
    digits = next((n for n in range(3, 7) if amount(low, digits=n) != amount(high, digits=n)), 3)
    return f"{amount(low, digits=digits)} to {amount(high, digits=digits)}"


def scale(value: float) -> tuple[float, str]:
    return next(((size, word) for size, word in SCALES if abs(value) >= size), (1.0, ""))


def per(currency: str, unit: str) -> str:
    return f"{currency}/{unit}" if currency else f"per {unit}"


def kind_in_words(kind: str) -> str:
    """Of a cost."""
    return {"co2": "CO2", "unserved": "unserved energy"}.get(kind) or kind.replace("_", " ")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], most=2)
    ('a', 'a, b and c', 'a, b and 2 more')
    """
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: object) -> str:
    """Without control characters, which no page, sheet or font can show."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]", " ", str(text))


def shortened(name: object, most: int = 28) -> str:
    """On one line, keeping both ends, since names often differ only in their last letters."""
    text = " ".join(printable(name).split())
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def file_stem(name: str, taken: set[str]) -> str:
    """A name that is safe on every system and not yet in `taken`, to which it is added.

    >>> taken = set()
    >>> [file_stem(name, taken) for name in ("../x", "X", "São Simão", "con", "?")]
    ['x', 'x_2', 'sao_simao', 'con_', 'unnamed']
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = not_a_device(re.sub(r"[^a-z0-9]+", "_", plain)[:60].strip("_") or "unnamed")
    free = next(s for n in range(1, len(taken) + 2) if (s := stem if n == 1 else f"{stem}_{n}") not in taken)
    taken.add(free)
    return free
