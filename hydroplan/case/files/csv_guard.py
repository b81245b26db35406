"""Keep text as text in a CSV file, which a spreadsheet would otherwise run as a formula."""

import re

# Apostrophes already in front are matched too, so that guarding can be undone exactly.
_FORMULA_START = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def guard(text: str) -> str:
    """An apostrophe before whatever could start a formula. Numbers stay numbers.

    >>> guard("=1+1"), guard("-2.5"), guard("-North"), guard("Upper")
    ("'=1+1", '-2.5', "'-North", 'Upper')
    """
    return "'" + text if _FORMULA_START.match(text) and not _NUMBER.fullmatch(text) else text


def unguard(text: str) -> str:
    """The inverse of `guard`.

    >>> [unguard(guard(text)) for text in ("=1+1", "'=1+1", "'s-Hertogenbosch")]
    ['=1+1', "'=1+1", "'s-Hertogenbosch"]
    """
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text
