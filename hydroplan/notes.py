"""Notes say how a case was read, and need no action. Warnings do, and must not be lost among them."""

from collections.abc import Iterable


class Note(str):
    """It travels among the warnings until it is shown. Other text that is made from it is a warning again."""

    __slots__ = ()


def placed(place: str, message: str) -> str:
    """A note stays a note."""
    return type(message)(f"{place}: {message}")


def told_apart(messages: Iterable[str]) -> dict[str, list[str]]:
    """As a summary has them.

    >>> told_apart([Note("converted"), "short of water", Note("converted")])
    {'warnings': ['short of water'], 'notes': ['converted']}
    """
    every = list(dict.fromkeys(messages))
    return {
        "warnings": [text for text in every if not isinstance(text, Note)],
        "notes": [text for text in every if isinstance(text, Note)],
    }
