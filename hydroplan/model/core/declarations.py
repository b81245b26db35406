"""What a subject declares. Results, costs, policies and the reference page all follow from it."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, TypeVar

from hydroplan.program.spelling import choices

OPERATION = ("period", "block")
Declared = TypeVar("Declared")
Function = TypeVar("Function", bound=Callable[..., Any])


class Shown(NamedTuple):
    """A column of tables/<table>.csv."""

    table: str
    column: str


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]  # time first
    unit: str
    meaning: str
    costs: tuple[str, ...] = ()  # the kinds of cost that it may pay; the first is the usual one
    penalty: bool = False  # it measures the breach of a limit
    lasts: bool = False  # a rate that is held through its block, so that its amount is times the hours
    state: str = ""  # its kind in stored policies, if later periods use it. That name can never change.
    only_linked: bool = False  # it is that state only under linked_periods
    restarts: bool = False  # a case may begin part way through a policy, and give that state its own first value
    shown: Shown | None = None
    public: bool = False  # promised to planners' own constraints in Python
    warns: bool = True  # of a penalty: paying it gives a warning. Not where results have a place of its own for it.


@dataclass(frozen=True)
class Quantity:
    """A sum of terms that results show, or that a planner's own constraints may name."""

    name: str
    dims: tuple[str, ...]  # the last is the kind of component, if there is one
    unit: str
    terms: Callable[[Any], Any]  # from the builder to a Sum
    shown: Shown | None = None


@dataclass(frozen=True)
class Balance:
    """Any subject may add terms to it, until the subject that writes its rows has taken them."""

    name: str
    meaning: str


@dataclass(frozen=True)
class ResultTable:
    name: str
    note: str
    by_block: bool = False  # otherwise what is declared by block is summed over each period
    only_with: str = ""  # a variable without which the table is left out


class Subject(NamedTuple):
    write: Callable[[Any], None]
    after: tuple[str, ...]
    before: tuple[str, ...]


class Register(dict[Any, Declared]):
    def __missing__(self, key: Any) -> Declared:
        raise LookupError(f"The model declares no {key!r}. {choices(str(key), list(map(str, self)))}")

    def add(self, key: Any, declared: Declared) -> None:
        if self.setdefault(key, declared) is not declared:
            raise ValueError(f"The model declares {key!r} twice.")


VARIABLES: Register[Variable] = Register()
QUANTITIES: Register[Quantity] = Register()  # by name and last dimension
BALANCES: Register[Balance] = Register()
TABLES: Register[ResultTable] = Register()
_SUBJECTS: Register[Subject] = Register()


def declare(*declared: Variable | Balance | ResultTable) -> None:
    registers: dict[type, Register[Any]] = {Variable: VARIABLES, Balance: BALANCES, ResultTable: TABLES}
    for each in declared:
        registers[type(each)].add(each.name, each)


def quantity(name: str, dims: tuple[str, ...], unit: str, shown: Shown | None = None) -> Callable[[Function], Function]:
    """Declare a function from the builder to a sum of terms. It is called only when that is asked for."""

    def register(terms: Function) -> Function:
        QUANTITIES.add((name, dims[-1]), Quantity(name, dims, unit, terms, shown))
        return terms

    return register


def subject(after: Iterable[str] = (), before: Iterable[str] = ()) -> Callable[[Function], Function]:
    """Declare a function `add_<name>` that writes part of the model, with the subjects that it follows and precedes.

    The order of the subjects is that of the rows and columns, so those that exist keep their order.
    """

    def register(write: Function) -> Function:
        _SUBJECTS.add(write.__name__.removeprefix("add_"), Subject(write, tuple(after), tuple(before)))
        return write

    return register


@cache
def subjects() -> list[Callable[[Any], None]]:
    """Those of every module in `hydroplan.model`, in the order of writing."""
    package = importlib.import_module(__name__.rsplit(".", 2)[0])
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
    order: TopologicalSorter[Callable[[Any], None]] = TopologicalSorter()
    for _, own in sorted(_SUBJECTS.items()):
        order.add(own.write, *(_SUBJECTS[name].write for name in own.after))
        for name in own.before:
            order.add(_SUBJECTS[name].write, own.write)
    return list(order.static_order())
