"""A digest of a problem, a fan or options that is the same in every process.

A pickle will not do: it varies with the order of sets and with the ids of classes, and it names
an importable function in place of showing its code.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ..parallel.worker import CACHED_FUNCTION, is_own

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_NOT_BEHAVIOUR = {
    *("__builtins__", "__cached__", "__doc__", "__file__", "__firstlineno__", "__loader__"),
    *("__path__", "__spec__", "__slotnames__", "__warningregistry__", "_abc_impl"),
}
_FIRST_HOMES = {
    "scentree.formats.smps.core_rule": "scentree.formats.smps.reading",
    "scentree.formats.smps.mps": "scentree.formats.smps.program",
    "scentree.problem": "scentree.modelling.problem",
    "scentree.scenarios.fan": "scentree.core.fan",
    "scentree.scenarios.metric": "scentree.core.metric",
}
"""Saved rows hold digests, which must not change when one of our modules moves."""


def fingerprint(thing: object) -> str:
    """Return a digest of the data in `thing`, and of the user's own code that it reaches.

    >>> fingerprint({"gap": 0.1}) == fingerprint({"gap": 0.1}) != fingerprint({"gap": 0.2})
    True
    """
    return _digest(thing, set())


def _digest(root: object, enclosing: set[int]) -> str:
    digest = hashlib.sha256()
    waiting = [root]
    seen: dict[int, tuple[int, object]] = {}  # It holds each object, lest its id be used again.
    while waiting:
        thing = waiting.pop()
        if type(thing) in _PLAIN:
            text = repr(thing)
        elif id(thing) in seen or id(thing) in enclosing:
            text = f"again {seen.get(id(thing), (None,))[0]}"
        else:
            seen[id(thing)] = len(seen), thing
            if isinstance(thing, set | frozenset):
                around = enclosing | set(seen)
                parts: list[Any] = sorted(_digest(member, around) for member in thing)
            else:
                parts = list(_parts(thing))
            text = f"{type(thing).__name__} of {len(parts)}"
            waiting += parts
        digest.update(text.encode() + b"\0")
    return digest.hexdigest()


def _parts(thing: Any) -> Iterable[Any]:
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) is dict:
        return thing.items()
    if type(thing) is np.ndarray and not thing.dtype.hasobject:
        return str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if isinstance(thing, ModuleType):
        return _attributes(thing) if _may_change(thing.__name__) else [thing.__name__]
    if isinstance(thing, FunctionType):
        return _function_parts(thing)
    if isinstance(thing, type):
        own = [thing.__bases__, *_attributes(thing)] if _may_change(thing.__module__) else []
        return _home(thing), thing.__qualname__, *own
    if isinstance(thing, staticmethod | classmethod | CACHED_FUNCTION):
        return [thing.__wrapped__]
    if isinstance(thing, property):
        return [thing.fget]
    if hasattr(type(thing), "py_func") or "py_func" in getattr(thing, "__dict__", ()):
        return [thing.py_func]  # numba's pickle holds a random id.
    try:
        reduced = thing.__reduce_ex__(4)
    except Exception:
        return []
    if hasattr(type(thing), "_identity"):  # It leaves out what was added since rows were saved.
        state = thing._identity()
        reduced = reduced[:2] if state is None else (*reduced[:2], state, *reduced[3:])
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _home(thing: type | FunctionType) -> str:
    return _FIRST_HOMES.get(thing.__module__, thing.__module__)


def _may_change(module: str) -> bool:
    return is_own(module, or_editable=True)


def _attributes(owner: object) -> list[tuple[str, Any]]:
    return [item for item in vars(owner).items() if item[0] not in _NOT_BEHAVIOUR]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield from (_home(function), function.__qualname__)
    yield from (function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # It is not yet assigned.
            yield None
    if _may_change(function.__module__) or function.__module__ not in sys.modules:
        yield function.__code__
        names = sorted(_names(function.__code__) & function.__globals__.keys())
        yield [(name, function.__globals__[name]) for name in names]


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)
