"""Attributes and calls: methods are found on each class that an object can have, as the interpreter would find them."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any

from . import builtins, library, memory, primitives
from .code import NOTHING, Unreachable, Value, integer, lazy, real, together
from .lattice import COMPLEX, FLOAT, NONE, UNSET, Lazy, Objects, Static, Tuple
from .operations import Operations, inherits
from .source import is_users, source_of
from .world import ABSENT, family_of, is_format, is_tuple, on_class

Named = dict[str, Value]
_signature = cache(partial(inspect.signature, follow_wrapped=False))


def signature(function: Any) -> inspect.Signature:
    """A user's function may have been given new code or defaults."""
    is_own = isinstance(function, FunctionType) and is_users(function)
    return (_signature.__wrapped__ if is_own else _signature)(function)


class Calls:
    def __init__(self, code: Operations, stand_ins: Mapping[Any, Callable[..., Any]]) -> None:
        self._code, self._stand_ins = code, stand_ins

    def _on_class(self, kind: type, name: str, after: type | None = None) -> Any:
        self._code.require(not name.startswith("__") or name.endswith("__"), "a private name")
        return self._code.world.given(on_class, kind, name, after)

    def attribute(self, owner: Value, name: str) -> Value:
        return self._code.cases(partial(self._attribute, name), owner)

    def _attribute(self, name: str, owner: Value) -> Value:
        code, kind = self._code, owner.type
        if isinstance(kind, Static) and isinstance(kind.thing, ModuleType):
            return code.constant(code.world.given(getattr, kind.thing, name, ABSENT))
        if isinstance(kind, Static) and isinstance(kind.thing, type) and not hasattr(type(kind.thing), name):
            return code.constant(self._on_class(kind.thing, name))
        if isinstance(kind, Objects):
            return memory.by_class(code, owner, lambda each, own: self._of_instance(each, own, name))
        if name in ("real", "imag") and kind in (FLOAT, COMPLEX):
            return real([*owner.regs, "0.0"][name == "imag"])
        if isinstance(kind, Tuple):
            if name in getattr(kind.kind, "_fields", ()):
                return owner.parts[list(kind.kind._fields).index(name)]
            if type(found := self._on_class(kind.kind, name)) is property:
                return self.function(found.fget, [owner], {})
        raise Unreachable(f"the attribute {name} of {kind}")

    def _of_instance(self, owner: Value, kind: type, name: str) -> Value:
        code, found = self._code, self._on_class(kind, name)

        def or_else(own: Value) -> Value:
            if own.type is not UNSET:
                return own
            code.require(found is not ABSENT, f"the attribute {name}, before it is set")
            return lazy(found, owner) if isinstance(found, FunctionType) else code.constant(found)

        is_data = found is ABSENT or type(found) is MemberDescriptorType
        if not is_data and (not is_format(kind) or isinstance(found, FunctionType)):
            if type(found) is property:
                return self.function(found.fget, [owner], {})
            code.require(not inspect.isdatadescriptor(found), f"the descriptor {name}")
            if name not in code.world.layout(kind).hidden:
                return or_else(Value(UNSET))
        return code.cases(or_else, memory.get_attribute(code, owner, kind, name))

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        code = self._code

        def store(each: Value, kind: type) -> None:
            code.require(inherits(kind, "__setattr__"), f"the __setattr__ of {kind.__name__}")
            self._store(each, kind, name, value)

        def on(each: Value) -> None:
            code.require(isinstance(each.type, Objects), f"setting an attribute of {each.type}")
            memory.by_class(code, each, store)

        code.cases(on, owner)

    def _store(self, owner: Value, kind: type, name: str, value: Value, *, new: bool = False) -> None:
        found = self._on_class(kind, name)
        in_dict = bool(kind.__dictoffset__) and not inspect.isdatadescriptor(found)
        in_slot = type(found) is MemberDescriptorType and name in vars(found.__objclass__).get("__slots__", ())
        self._code.require(in_dict or in_slot, f"setting {name}")
        memory.set_attribute(self._code, owner, kind, name, value, new=new)

    def method(self, owner: Value, name: str, arguments: list[Value], named: Named, after: type | None = None) -> Value:
        """`after` is the class that calls `super()`."""
        code = self._code

        def of_class(each: Value, kind: type) -> Value:
            found = self._on_class(kind, name, after)
            is_own = not after and name in code.world.layout(kind).hidden
            code.require(isinstance(found, FunctionType) and not is_own, f"a call of the attribute {name}")
            return self.function(found, [each, *arguments], named)

        def on(each: Value) -> Value:
            if isinstance(each.type, Objects):
                return memory.by_class(code, each, of_class)
            if each.type == Static(dict) and name == "fromkeys":
                return code.invoke(library.from_keys, code.new("table"), *arguments, **named)
            if isinstance(each.type, Static):
                return self.call(self.attribute(each, name), arguments, named)
            if isinstance(each.type, Tuple) and name != "_replace":
                return of_class(each, each.type.kind)
            return builtins.call_method(code, each, name, arguments, named)

        return code.cases(on, owner)

    def call(self, callee: Value, arguments: list[Value], named: Named) -> Value:
        def on(each: Value) -> Value:
            if isinstance(each.type, Lazy) and isinstance(each.type.kind, FunctionType):
                return self.function(each.type.kind, [*each.parts, *arguments], named)
            if not isinstance(each.type, Static):
                raise Unreachable(f"a call of {each.type}")
            return self.function(each.type.thing, arguments, named)

        return self._code.cases(on, callee)

    def function(self, function: Any, arguments: list[Value], named: Named) -> Value:
        code = self._code
        if stand_in := self._stand_ins.get(function) or builtins.STAND_INS.get(function):
            return code.cases(lambda *each: code.invoke(stand_in, *each, **named), *arguments)
        if function in primitives.EMITTERS:
            return primitives.EMITTERS[function](code, *arguments) or NOTHING
        if function is getattr and len(arguments) == 2 and isinstance(arguments[1].const, str) and not named:
            return self.attribute(arguments[0], arguments[1].const)
        if emit := builtins.EXTREMES.get(function) or builtins.EMITTERS.get(function):
            _bind(emit, [integer(0), *arguments], named)
            action = partial(emit, code, **named)
            return code.cases(action, *arguments) if function in builtins.EMITTERS else action(*arguments)
        if isinstance(function, type):
            return self._construct(function, arguments, named)
        code.require(isinstance(function, FunctionType), f"a call of {getattr(function, '__name__', function)}")
        return code.invoke(function, *arguments, **named)

    def _construct(self, kind: type, arguments: list[Value], named: Named) -> Value:
        code, start = self._code, self._on_class(kind, "__init__")
        if is_tuple(kind):
            return together(bound(code, kind, arguments, named), kind)
        plain = all(inherits(kind, name) for name in ("__new__", "__del__", "__post_init__"))
        plain &= on_class(type(kind), "__call__") is vars(type)["__call__"] and not inspect.isabstract(kind)
        code.require(plain and family_of(kind) == "Objects" and type(start) is FunctionType, f"a new {kind.__name__}")
        if not dataclasses.is_dataclass(kind) or start.__code__.co_filename != "<string>":
            code.require(inherits(kind, "__setattr__"), f"the __setattr__ of {kind.__name__}")
            made = memory.new_object(code, kind, source_of(start).sets_first)
            code.require(self.function(start, [made, *arguments], named).type is NONE)
            return made
        names = [field.name for field in dataclasses.fields(kind)]
        plain = inherits(kind, "__setattr__") or kind.__dataclass_params__.frozen  # type: ignore[attr-defined]
        code.require(plain and list(signature(start).parameters)[1:] == names, f"a new {kind.__name__}")
        made = memory.new_object(code, kind, names)
        for name, value in zip(names, bound(code, start, [made, *arguments], named)[1:], strict=True):
            self._store(made, kind, name, value, new=True)
        return made


def _bind(function: Any, arguments: list[Value], named: Named) -> inspect.BoundArguments:
    with suppress(TypeError):
        return signature(function).bind(*arguments, **named)
    raise Unreachable("these arguments")


def bound(code: Operations, function: Any, arguments: list[Value], named: Named) -> list[Value]:
    """A value for each parameter. `*more` and `**more` become one each."""
    given, values = _bind(function, arguments, named).arguments, []
    for name, parameter in signature(function).parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            values.append(together(given.get(name, ())))
        elif parameter.kind is parameter.VAR_KEYWORD:
            values.append(lazy(tuple(given.get(name, ())), *given.get(name, {}).values()))
        else:
            values.append(given[name] if name in given else code.constant(parameter.default))
    return values


def still_wanted(function: Any, given: int) -> int | None:
    """How many more positional arguments it needs, where that is known."""
    if function is complex:
        return 2 - given
    if not isinstance(function, FunctionType):
        return None
    return sum(each.default is each.empty for each in signature(function).parameters.values()) - given
