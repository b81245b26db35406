"""The names that Windows keeps for its devices, which no file may have."""

import re

_DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)


def not_a_device(stem: str) -> str:
    """
    >>> [not_a_device(stem) for stem in ("NUL", "com1.old", "console")]
    ['NUL_', 'com1_.old', 'console']
    """
    return _DEVICE.sub(r"\1_", stem)
