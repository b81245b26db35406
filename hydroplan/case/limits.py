"""Sizes past which a case is refused before it can exhaust the machine. All are well above real use."""

from hydroplan.errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
CELLS = 20_000_000
SHEETS = 500
TREE_NODES = 2_000_000  # scenarios × periods, and also nodes × their outcomes
SERIES_VALUES = 200_000_000  # in one sheet, once it is spread over periods, blocks, scenarios and outcomes

UPLOADED = "HYDROPLAN_UPLOADED"  # set in the environment, a case may name no other file


def refuse_past(limit: int, size: int, what: str, where: object, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{where}: {size:,} {what} is past the limit of {limit:,}. {remedy}")
