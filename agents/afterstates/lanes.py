"""Eight float32 numbers that compiled code treats as one, so that it judges eight states in the time of one.

Arithmetic and comparisons work lane by lane, also with a plain number on either side, and a comparison gives 1 or 0.
Numba would vectorise a loop over states too, but not one this short. Without Numba, lanes are NumPy arrays.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_ZEROS = _VECTOR([0.0] * LANES)
_MAY_FUSE = ("contract",)  # a product with the sum that follows it


def load(rows: np.ndarray, row: int) -> Lanes:
    """A row of a contiguous float32 array whose last axis is the lanes."""
    return rows.reshape(-1, LANES)[row].copy()


def store(rows: np.ndarray, row: int, values: Lanes) -> None:
    """Overwrite such a row."""
    rows.reshape(-1, LANES)[row] = values


def spread(number: float) -> Lanes:
    """The same number in each lane."""
    return np.full(LANES, number, np.float32)


def where(condition: Lanes, if_true: Lanes, if_false: Lanes) -> Lanes:
    return np.where(condition, if_true, if_false)


def minimum(first: Lanes, second: Lanes) -> Lanes:
    return np.minimum(first, second)


def maximum(first: Lanes, second: Lanes) -> Lanes:
    return np.maximum(first, second)


def total(values: Lanes) -> float:
    """The sum over the lanes."""
    return values.sum()


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _TYPE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first_lane = builder.insert_element(_ZEROS, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first_lane, _ZEROS, _INDICES([0] * LANES))


def _define(function: Callable, arguments: int, emit: Callable) -> None:
    """Let compiled code call a function on lanes. `emit(builder, *vectors)` writes its LLVM code."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = [_as_vector(context, builder, *each) for each in zip(args, signature.args, strict=True)]
        return emit(builder, *vectors)

    signatures = [kinds for kinds in product((_LanesType, types.Number), repeat=arguments) if _LanesType in kinds]
    for kinds in signatures:
        lower_builtin(function, *kinds)(generate)
    _declare(function, lambda *kinds: _TYPE if _TYPE in kinds else None)


def _declare(function: Callable, result_type: Callable) -> None:
    """Tell Numba what a function returns for the types of its arguments. None refuses them."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            result = result_type(*args)
            return None if result is None else result(*args)

    infer_global(function)(Template)


def _choice(comparison: str) -> Callable:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _comparison(comparison: str) -> Callable:
    ones = _VECTOR([1.0] * LANES)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), ones, _ZEROS)


for _operator in (operator.add, operator.iadd):
    _define(_operator, 2, lambda builder, a, b: builder.fadd(a, b, flags=_MAY_FUSE))
_define(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_MAY_FUSE))
_define(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_MAY_FUSE))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.lt, 2, _comparison("<"))
_define(operator.gt, 2, _comparison(">"))
_define(operator.eq, 2, _comparison("=="))
_define(minimum, 2, _choice("<"))
_define(maximum, 2, _choice(">"))
_define(where, 3, lambda builder, flags, a, b: builder.select(builder.fcmp_unordered("!=", flags, _ZEROS), a, b))
_declare(total, lambda values: types.float32)
_declare(spread, lambda number: _TYPE)
_declare(load, lambda rows, row: _TYPE if _holds_lanes(rows) else None)
_declare(store, lambda rows, row, values: types.none if _holds_lanes(rows) else None)


def _holds_lanes(rows: Any) -> bool:
    return rows.layout == "C" and rows.dtype == types.float32


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@lower_builtin(spread, types.Number)
def _spread(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _as_vector(context, builder, args[0], signature.args[0])


@lower_builtin(total, _LanesType)
def _total(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = args[0]
    for distance in (4, 2, 1):
        partners = _INDICES([lane ^ distance for lane in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, _ZEROS, partners))
    return builder.extract_element(vector, ir.IntType(32)(0))


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=4)


@lower_builtin(store, types.Array, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = _as_vector(context, builder, args[2], signature.args[2])
    builder.store(vector, _address(context, builder, signature, args), align=4)
    return context.get_dummy_value()
