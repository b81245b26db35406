"""Telling Windows-1252 from Mac Roman. Every byte is legal in both, so the reading that looks more like words wins."""

import re

WINDOWS, MAC = "cp1252", "mac_roman"
_UPPER, _LOWER = "À-ÖØ-ÞŒŠŽŸ", "à-öø-ÿœšž"
_LETTER = f"[A-Za-zß{_UPPER}{_LOWER}]"
# What the wrong code page makes of a word, and how much each sign counts.
_ODD = (
    (re.compile(r"[(\[]k?Û[/)\]]"), 2),  # a Mac's euro sign
    (re.compile("[\ufffd‡ˆ˜‹›‚ƒ„†‰¯˘˙˚¸˝˛ˇı⁄ﬁﬂ∂∑∏∫√◊¬¤¦¨\uf8ff]"), 2),
    (re.compile(f"[a-z{_LOWER}][{_UPPER}]|[{_LOWER}][A-Z]|{_LETTER}[{_UPPER}][a-z]|ñ(?![aeiouáéíóú])"), 2),
    (re.compile(f"{_LETTER}[•™…“”‘§«»¿¡]+[a-z]|[–—’]{{2}}|[a-z][–—](?![A-Za-z0-9 ])"), 2),
    (re.compile(f"(?<!{_LETTER})[A-Z][a-z]?[–—][a-z]|[a-z][–—][a-z]{{1,2}}(?!{_LETTER})"), 1),
    (re.compile(f"{_LETTER}[–—·][a-z]|(?<!\\b[dlDLO])(?<={_LETTER})’(?![st]\\b)[a-z]"), 1),
    (re.compile(f"(?<!{_LETTER})[{_UPPER}{_LOWER}](?!{_LETTER})"), 1),
)
_SAMPLE = 2000


def code_page(content: bytes) -> str:
    """
    >>> [code_page("Peñón, Itaipú".encode(page)) for page in (WINDOWS, MAC)]
    ['cp1252', 'mac_roman']
    """
    found = (word[0] for word in re.finditer(rb"[A-Za-z0-9(/)\[\]\x80-\xff]+", content) if not word[0].isascii())
    words = list(dict.fromkeys(found))[:_SAMPLE]
    windows, mac = (_oddness(b" ".join(words).decode(page, "replace")) for page in (WINDOWS, MAC))
    # Only old Macs end a line with a carriage return alone.
    benefit_of_doubt = -0.5 if re.search(rb"\r(?!\n)", content) else 1.5
    return MAC if mac + benefit_of_doubt < windows and mac <= len(words) / 2 else WINDOWS


def _oddness(text: str) -> int:
    return sum(weight * len(pattern.findall(text)) for pattern, weight in _ODD)
