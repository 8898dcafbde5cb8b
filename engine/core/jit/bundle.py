"""Records of arrays and numbers that kernels receive as one pointer.

Numba passes a named tuple field by field and counts references to each array in it, on every
call between kernels. A bundle costs one machine word however many fields it has, and kernels
can assign to its numbers. Subclass `Bundle` and annotate fields with `int`, `float`, `bool`,
a type from `engine.core.base.arrays`, or another bundle.
"""

import struct
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, dataclass_transform, get_args, get_type_hints

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)
_NUMBERS = {int: (types.int64, "q"), float: (types.float64, "d"), bool: (types.boolean, "?")}


class _BundleType(types.Type):
    """A bundle's type in Numba. `fields` has each field's byte offset and type."""

    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        super().__init__(name)


class _Number:
    """A number that lives in the record, so that Python and kernels see each other's writes."""

    def __init__(self, offset: int, code: str) -> None:
        self.offset = offset
        self.layout = struct.Struct(code)

    def __get__(self, bundle: "Bundle", owner: type) -> Any:
        return self.layout.unpack_from(bundle._record, self.offset)[0]

    def __set__(self, bundle: "Bundle", value: float) -> None:
        self.layout.pack_into(bundle._record, self.offset, value)


class _Layout(NamedTuple):
    """How an array or a nested bundle is written into the record."""

    offset: int
    pack_into: Callable[..., None]  # Takes an address, and then an array's shape
    dimensions: int
    kind: Any  # An array's dtype, or a bundle's class


@dataclass_transform(kw_only_default=True)
class _Fields:
    """Tells type checkers that subclasses take their fields as keywords."""


class Bundle(_Fields):
    """A record of arrays and numbers that kernels can read, and that can be stored as named arrays.

    Arrays are converted to the annotated type. Replace one only while no kernel reads it. The field
    names of a bundle in an index or a patch are part of that stored format.
    """

    _numba_type_: ClassVar[_BundleType]
    _record_size: ClassVar[int]
    _record: ClassVar[Any]
    _layouts: ClassVar[dict[str, _Layout]]
    field_types: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        cls.field_types = {name: hints[name] for name in cls.__annotations__}
        fields, cls._layouts, offset = {}, {}, 0
        for name, hint in cls.field_types.items():
            kind, dimensions = hint, 0
            if hint in _NUMBERS:
                numba_type, code = _NUMBERS[hint]
                setattr(cls, name, _Number(offset, code))
            elif isinstance(hint, type):
                numba_type = hint._numba_type_  # type: ignore[attr-defined]
            else:
                kind, dimensions = np.dtype(get_args(hint)[1]), get_args(hint)[2]
                numba_type = types.Array(from_dtype(kind), dimensions, "C")
            if hint not in _NUMBERS:
                pack_into = struct.Struct(f"{1 + dimensions}q").pack_into
                cls._layouts[name] = _Layout(offset, pack_into, dimensions, kind)
            fields[name] = (offset, numba_type)
            offset += 8 * (1 + dimensions)
        cls._numba_type_ = _BundleType(f"{cls.__module__}.{cls.__name__}", fields)
        cls._record_size = offset

    def __init__(self, **values: Any) -> None:
        if values.keys() != self.field_types.keys():
            wrong = sorted(values.keys() ^ self.field_types.keys())
            raise TypeError(f"{type(self).__name__} has missing or unknown fields: {wrong}")
        record = np.zeros(self._record_size // 8, np.int64)
        vars(self).update(_record=record, _address=record.ctypes.data)
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._layouts:
            offset, pack_into, dimensions, kind = self._layouts[name]
            if dimensions:
                value = np.ascontiguousarray(value, kind)
                if value.ndim != dimensions:
                    raise TypeError(f"{name} needs {dimensions} dimensions, not {value.ndim}")
                pack_into(self._record, offset, value.ctypes.data, *value.shape)
            elif isinstance(value, kind):
                pack_into(self._record, offset, value._address)
            else:
                raise TypeError(f"{name} must be a {kind._numba_type_.name}")
        elif name not in self.field_types:
            raise KeyError(name)
        object.__setattr__(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError("A bundle holds addresses; copy it with replace()")

    def replace(self, **changes: Any) -> Self:
        """Returns a new bundle that shares the unchanged fields."""
        if unknown := sorted(changes.keys() - self.field_types.keys()):
            raise TypeError(f"{type(self).__name__} has missing or unknown fields: {unknown}")
        copy, record = object.__new__(type(self)), self._record.copy()
        vars(copy).update(vars(self), _record=record, _address=record.ctypes.data)
        for name, value in changes.items():
            setattr(copy, name, value)
        return copy

    def flatten(self, prefix: str = "") -> dict[str, np.ndarray]:
        """Returns every field as an array under a dotted name. Numbers have no dimensions."""
        arrays: dict[str, np.ndarray] = {}
        for name in self.field_types:
            value = getattr(self, name)
            if isinstance(value, Bundle):
                arrays |= value.flatten(f"{prefix}{name}.")
            else:
                arrays[prefix + name] = np.asarray(value)
        return arrays

    @classmethod
    def unflatten(cls, arrays: dict[str, np.ndarray], prefix: str = "") -> Self:
        """Rebuilds a bundle from the arrays that `flatten` returned."""
        values = {}
        for name, hint in cls.field_types.items():
            if hint in _NUMBERS:
                values[name] = hint(arrays[prefix + name].item())
            elif isinstance(hint, type):
                values[name] = hint.unflatten(arrays, f"{prefix}{name}.")  # type: ignore[attr-defined]
            else:
                values[name] = arrays[prefix + name]
        return cls(**values)


register_model(_BundleType)(models.OpaqueModel)


@unbox(_BundleType)
def _unbox(bundle_type: _BundleType, bundle: Any, unboxer: Any) -> NativeValue:
    address = unboxer.pyapi.object_getattr_string(bundle, "_address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, bundle_type: _BundleType, name: str) -> Any:
        return bundle_type.fields[name][1] if name in bundle_type.fields else None


def _slot(builder: Any, record: Any, offset: int, value_type: Any) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(offset)]), value_type.as_pointer())


def _load_fixed(builder: Any, record: Any, offset: int, value_type: Any) -> Any:
    """Loads an address or a shape, marked as constant so that loops may load it once."""
    value = builder.load(_slot(builder, record, offset, value_type))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, bundle_type: Any, record: Any, name: str) -> Any:
    offset, field_type = bundle_type.fields[name]
    if isinstance(field_type, _BundleType):
        return _load_fixed(builder, record, offset, cgutils.voidptr_t)
    if not isinstance(field_type, types.Array):
        slot = _slot(builder, record, offset, context.get_data_type(field_type))
        return context.unpack_value(builder, field_type, slot)
    array = context.make_array(field_type)(context, builder)
    item_type = context.get_data_type(field_type.dtype)
    item_size = _WORD(context.get_abi_sizeof(item_type))
    shape = [
        _load_fixed(builder, record, offset + 8 + 8 * axis, _WORD)
        for axis in range(field_type.ndim)
    ]
    context.populate_array(
        array,
        data=_load_fixed(builder, record, offset, item_type.as_pointer()),
        shape=shape,
        strides=[*(builder.mul(length, item_size) for length in shape[1:]), item_size],
        itemsize=item_size,
        meminfo=None,
    )
    return array._getvalue()


@lower_setattr_generic(_BundleType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    bundle_type, value_type = signature.args
    record, value = arguments
    offset, field_type = bundle_type.fields[name]
    if isinstance(field_type, types.Array | _BundleType):
        raise TypeError(f"Kernels can assign only to numbers, and {name} is none")
    slot = _slot(builder, record, offset, context.get_data_type(field_type))
    context.pack_value(
        builder, field_type, context.cast(builder, value, value_type, field_type), slot
    )
