"""A record of numbers and vectors that compiled code passes as one pointer, and the memory behind it.

Numba passes a tuple field by field, which is slow to compile and to run when there are a hundred.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import from_dtype, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from hydroplan.arrays import Floats, Ints
from hydroplan.solver.trickling.lanes import LANES, copy, pointer, primitive, store
from hydroplan.solver.trickling.native import INTERPRETED, NUMBA_TYPES, inlined

# Where a field's value comes from, in the order in which fields are stored.
SIZE = 0  # a number that is fixed for the stage
COUNTER = 1  # a number that starts at zero, and changes
INDEX = 2  # a vector of the form's `indices`, which is only read
DATA = 3  # a vector that starts as a copy of its part of the form's `data`
ZEROED = 4  # a vector that starts at zero
SPARE = 5  # a vector that is written before it is read
GIVEN = 6  # a number or vector that the caller sets before the first routine runs

_SLOT = ir.IntType(64)


class Field(NamedTuple):
    origin: int
    kind: Any  # of a vector's numbers; None for one integer
    shape: tuple[str | int, ...]  # its length is the product of these numbers and named sizes


def field(origin: int, kind: Any = None, *shape: str | int) -> Any:
    return Field(origin, kind, shape)


class Record:
    """Lays out a class whose attributes are fields.

    A *plan* has each field's value, or its offset in bytes. Then follow the ends, in floats, of the data, of the zeroed
    vectors and of the rest. Every vector starts on a cache line, and is padded to a whole one.
    """

    def __init__(self, declared: type) -> None:
        fields = {name: value for name, value in vars(declared).items() if isinstance(value, Field)}
        self.declared, self.fields = declared, dict(sorted(fields.items(), key=lambda item: item[1].origin))
        self.slots = {name: slot for slot, name in enumerate(self.fields)}
        self.type = NUMBA_TYPES[declared] = _RecordType(declared.__name__)
        _RECORDS[declared.__name__] = self
        self.lay_out = self._interpreted if INTERPRETED else self._compiled()

    def form(self, sizes: Mapping[str, int], vectors: Mapping[str, Any]) -> tuple[Ints, Ints, Floats]:
        """The plan, the indices and the data."""
        plan, indices, data = [], [], []
        index_bytes, used = 0, padded(len(self.fields))
        ends = {}
        for name, (origin, kind, shape) in self.fields.items():
            if origin == INDEX:
                plan.append(index_bytes)
                indices.append(vectors[name])
                index_bytes += 4 * len(vectors[name])
            elif origin in (DATA, ZEROED, SPARE):
                plan.append(8 * used)
                if origin == DATA:
                    length = len(vectors[name])
                    data += [vectors[name], np.zeros(-length % LANES)]
                else:
                    length = math.prod(sizes[part] if isinstance(part, str) else part for part in shape)
                used = ends[origin] = used + padded(-(-length * np.dtype(kind).itemsize // 8))
            else:
                plan.append(sizes[name] if origin == SIZE else 0)
        return (
            np.array([*plan, *ends.values()], np.int64),
            np.concatenate(indices, dtype=np.int32, casting="same_kind"),
            np.concatenate(data),
        )

    def _interpreted(self, plan: Ints, indices: Ints, data: Floats, scratch: Floats) -> Any:
        record, first = self.declared(), padded(len(self.fields))
        scratch[first : plan[-3]], scratch[plan[-3] : plan[-2]] = data, 0.0
        for slot, (name, (origin, kind, _)) in enumerate(self.fields.items()):
            start, end = int(plan[slot]), int(plan[slot + 1])
            if origin == INDEX:
                setattr(record, name, indices[start // 4 : end // 4 if self._next(slot) == INDEX else None])
            elif origin in (DATA, ZEROED, SPARE):
                setattr(record, name, scratch[start // 8 : end // 8 or plan[-1]].view(kind))
            else:
                setattr(record, name, start)
        return record

    def _next(self, slot: int) -> int:
        return list(self.fields.values())[slot + 1].origin

    def _compiled(self) -> Any:
        origins, first = [each.origin for each in self.fields.values()], padded(len(self.fields))
        first_index, first_vector, first_given, count = *map(origins.index, (INDEX, DATA, GIVEN)), len(origins)
        as_record = primitive(self.type, lambda builder, slots: slots)(lambda slots: slots)

        def lay_out(plan: Ints, indices: Ints, data: Floats, scratch: Floats) -> Any:
            start = (np.int64(scratch.ctypes.data) + 63) & -64  # type: ignore[arg-type]
            slots, floats = pointer(start, np.int64), pointer(start, np.float64)
            for slot in range(first_given):
                base = start if slot >= first_vector else np.int64(indices.ctypes.data)  # type: ignore[arg-type]
                slots[slot] = plan[slot] + (base if slot >= first_index else 0)
            copy(pointer(start + 8 * first, np.float64), data, len(data))
            for place in range(plan[count], plan[count + 1], LANES):
                store(floats, place, 0.0)
            return as_record(slots)

        return inlined(lay_out)


def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


class _RecordType(types.Type):
    """Known by the name of the declared class."""


_RECORDS: dict[str, Record] = {}
register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SLOT.as_pointer()))


def _type_of(record: _RecordType, name: str) -> Any:
    kind = _RECORDS[record.name].fields[name].kind
    return types.int64 if kind is None else types.CPointer(from_dtype(np.dtype(kind)))


def _address(context: Any, builder: Any, record: _RecordType, slots: Any, name: str) -> Any:
    slot = builder.gep(slots, [_SLOT(_RECORDS[record.name].slots[name])], inbounds=True)
    return builder.bitcast(slot, context.get_value_type(_type_of(record, name)).as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return _type_of(record, name) if name in _RECORDS[record.name].fields else None


@lower_getattr_generic(_RecordType)
def _read(context: Any, builder: Any, record: _RecordType, slots: Any, name: str) -> Any:
    # Sparse loops run two or three times. Unrolling them costs time, both to compile and to run.
    builder.function.attributes.add("optsize")
    value = builder.load(_address(context, builder, record, slots, name))
    if _RECORDS[record.name].fields[name].origin != COUNTER:  # so it need not be read again after every write
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_RecordType)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (record, given), (slots, value) = signature.args, values
    value = context.cast(builder, value, given, _type_of(record, name))
    builder.store(value, _address(context, builder, record, slots, name))
