"""Sizes past which a case is refused before it can exhaust the machine. All are well above real use."""

from hydroplan.errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
CELLS = 20_000_000
SHEETS = 500
TREE_NODES = 2_000_000  # scenarios × periods, and also nodes × their outcomes
SERIES_VALUES = 200_000_000  # in one sheet, once it is spread over periods, blocks, scenarios and outcomes
MODEL_CELLS = 30_000_000  # periods × blocks × components
LEAST_BYTES_PER_CELL = 300  # to build the plainest model

UPLOADED = "HYDROPLAN_UPLOADED"  # set in the environment, a case may name no other file


def refuse_past(limit: int, size: int, what: str, where: object, remedy: str) -> None:
    if size > limit:
        raise InputError(f"{where}: {size:,} {what} is past the limit of {limit:,}. {remedy}")


def refuse_large_model(periods: int, blocks: int, components: int, where: str = "Periods") -> None:
    """Every period has room for the blocks of the widest. A small machine has a lower limit."""
    import psutil

    cells, memory = periods * blocks * components, psutil.virtual_memory().total
    if cells > (limit := min(MODEL_CELLS, memory // LEAST_BYTES_PER_CELL)):
        whose = f" on this machine, which has {memory / 2**30:.0f} GiB" * (limit < MODEL_CELLS)
        raise InputError(
            f"{where}: {periods:,} periods × {blocks:,} blocks × {components:,} components is {cells:,}, past the "
            f"limit of {limit:,}{whose}. Use fewer periods or blocks, such as typical days, or merge components."
        )
