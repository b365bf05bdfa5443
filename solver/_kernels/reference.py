"""Named tuples that kernels pass by reference, as C passes a pointer to a constant struct.

numba passes a tuple by value, as seven or more numbers for each of its arrays. The time loop would
then have some two thousand arguments, and each call inside it hundreds. Compiling those lists took
longer than compiling the arithmetic.

Python builds such a tuple as usual. A kernel may read its fields and write into its arrays, but
can neither build one nor return one.
"""

import hashlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    register_model,
    typeof_impl,
    unbox,
)

from . import layout

Class = TypeVar("Class", bound=type)


class Reference(types.Type):
    """numba tells types apart by their names, so the name has a digest of the fields."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:12]}")


def by_reference(named_tuple: Class) -> Class:
    @typeof_impl.register(named_tuple)
    def _(value: Any, context: Any) -> Reference:
        fields = {name: typeof_impl(field, context) for name, field in value._asdict().items()}
        return Reference(named_tuple.__name__, fields)

    return named_tuple


# `layout` cannot mark its own, as planning a solve reads it and must not wait for numba to load.
for _member in vars(layout).values():
    if isinstance(_member, type) and issubclass(_member, tuple):
        by_reference(_member)


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        fields = [manager.lookup(field).get_data_type() for field in kind.fields.values()]
        super().__init__(manager, kind, ir.LiteralStructType(fields).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name))
    return context.data_model_manager[kind.fields[name]].from_data(builder, _load(builder, place))


def _load(builder: Any, place: Any) -> Any:
    """Each number is marked as constant, or no loop that writes to an array could be vectorised."""
    shape = place.type.pointee
    if not isinstance(shape, ir.Aggregate):
        number = builder.load(place)
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
        return number
    whole = shape(ir.Undefined)
    for n in range(len(shape.elements)):
        part = _load(builder, cgutils.gep_inbounds(builder, place, 0, n))
        whole = builder.insert_value(whole, part, n)
    return whole


@unbox(Reference)
def _unbox(kind: Reference, source: Any, c: Any) -> NativeValue:
    """Fills the struct on the stack of the call from Python, which has checked the types."""
    struct = cgutils.alloca_once(c.builder, c.context.get_value_type(kind).pointee)
    failed = cgutils.false_bit
    for n, field in enumerate(kind.fields.values()):
        item = c.pyapi.tuple_getitem(source, n)
        place = cgutils.gep_inbounds(c.builder, struct, 0, n)
        if isinstance(field, types.Array):
            c.pyapi.numba_array_adaptor(item, c.builder.bitcast(place, c.pyapi.voidptr))
        else:
            native = c.unbox(field, item)
            c.context.pack_value(c.builder, field, native.value, place)
            failed = c.builder.or_(failed, native.is_error)
    # An empty instruction passes the pointer on, so that no load can be moved before these stores.
    barrier = ir.FunctionType(struct.type, [struct.type])
    return NativeValue(c.builder.asm(barrier, "", "=r,0,~{memory}", [struct], True), failed)
