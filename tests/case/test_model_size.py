"""A small file that asks for a huge model is refused before anything of that size is made."""

import tracemalloc
from types import SimpleNamespace

import psutil
import pytest

import hydroplan
from hydroplan.case import limits
from hydroplan.errors import InputError
from tests.model.cases import case_of

LITTLE_MEMORY = 30_000_000


def plain(periods, blocks, generators, **sheets):
    """Only the first period has many blocks."""
    rows = [*(f"p0,b{block},1" for block in range(blocks)), *(f"p{period},b0,1" for period in range(1, periods))]
    fleet = (f"g{number},100,{number + 1}" for number in range(generators))
    return case_of(
        Periods="; ".join(["period,block,hours", *rows]),
        Demand="total; 100",
        Generators="; ".join(["generator,capacity_mw,cost_per_mwh", *fleet]),
        **sheets,
    )


@pytest.fixture(autouse=True)
def memory(monkeypatch):
    machine = SimpleNamespace(total=2**36)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    return machine


@pytest.mark.parametrize("size", [(400, 400, 400), (2000, 2000, 8)])
def test_the_command_exits_2_and_names_the_limit(size, command):
    plain(*size).write("huge")
    command("check", "missing.xlsx")  # for its imports
    tracemalloc.start()
    ran = command("run", "huge")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ran.status == 2
    assert "{:,} periods × {:,} blocks × {:,} components".format(*size) in ran.err
    assert "past the limit of 30,000,000" in ran.err
    assert peak < LITTLE_MEMORY


def test_buffer_years_count(monkeypatch):
    monkeypatch.setattr(limits, "MODEL_CELLS", 100)
    assert hydroplan.solve(plain(2, 2, 2), settings={"buffer_years": 1}).status == "optimal"
    with pytest.raises(InputError, match="Periods with buffer_years: 22 periods"):
        hydroplan.solve(plain(2, 2, 2), settings={"buffer_years": 10})


def test_a_small_machine_has_a_lower_limit(memory):
    memory.total = 2**30
    with pytest.raises(InputError, match="on this machine, which has 1 GiB"):
        hydroplan.solve(plain(200, 200, 200))
