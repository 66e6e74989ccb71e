"""Saves the state of any objects and of all that they hold, so that a stretch of simulation can be undone."""

import copy
import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterator
from datetime import date, time, timedelta
from enum import Enum
from functools import cache, partial
from numbers import Number
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

_COMMON_CONSTANTS = frozenset({NoneType, bool, int, float, str})
_VALUES = (Number, np.bool_, str, bytes, NoneType, Enum, range, slice, np.dtype, PurePath, date, time, timedelta)
_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType, partial, np.ufunc)


@cache
def _is_immutable(kind: Any) -> bool:
    """Return whether objects of this type need no saving.

    A frozen dataclass or pydantic model is assumed not to change, so nothing that it holds is saved.
    """
    if issubclass(kind, _VALUES + _CODE):
        return True
    if hasattr(kind, "__dataclass_params__"):
        return bool(kind.__dataclass_params__.frozen)
    return bool(getattr(kind, "model_config", {}).get("frozen"))


@cache
def _is_iterator(kind: Any) -> bool:
    return issubclass(kind, Iterator)


class Snapshot:
    """The state of some objects at one moment. They need no code of their own for it.

    `restore` puts the state back into the same objects, so every reference to them stays valid. An object whose state
    cannot be saved, such as an open file, raises TypeError.
    """

    def __init__(self, *objects: object) -> None:
        self._visited: set[int] = set()
        self._restorers: list[Callable[[], object]] = []
        self._forks: dict[int, tuple[Iterator, Iterator]] = {}
        """The two copies of each iterator, by its id: one to use from now on, and one that stays where it was."""
        self._save_each(objects)

    def restore(self) -> None:
        """Put everything back as it was. A snapshot can be restored only once."""
        if not self._visited:
            raise RuntimeError("this snapshot has already been restored")
        self._visited.clear()
        for restorer in self._restorers:
            restorer()

    def _save_each(self, values: Collection) -> None:
        # Most collections hold only plain values, and this test is much quicker than the loop.
        if _COMMON_CONSTANTS.issuperset(map(type, values)):
            return
        for value in values:
            self._save(value)

    def _save(self, value: Any) -> None:
        """Record how to restore this object, and then do the same for all that it holds."""
        kind: type = type(value)
        if _is_immutable(kind) or id(value) in self._visited:
            return
        self._visited.add(id(value))
        if isinstance(value, (tuple, frozenset)):
            self._save_each(value)
        elif isinstance(value, (np.ndarray, np.void)):
            self._save_array(value)
        elif isinstance(value, dict):
            self._save_mapping(value)
        elif isinstance(value, (list, deque, set)):
            self._restorers.append(partial(_refill, value, list(value)))
            self._save_each(value)
        elif isinstance(value, np.random.Generator):
            self._restorers.append(partial(setattr, value.bit_generator, "state", value.bit_generator.state))
        elif isinstance(value, MethodType):
            self._save(value.__self__)
        elif hasattr(value, "__dict__") and not getattr(kind, "__slots__", ()) and not _is_iterator(kind):
            self._save_mapping(vars(value))
        else:
            raise TypeError(f"the state of a {kind.__name__} cannot be saved")

    def _save_array(self, array: Any) -> None:
        if array.dtype.hasobject:
            raise TypeError("the state of an array of objects cannot be saved")
        if array.flags.writeable and array.size:
            self._restorers.append(partial(_rewrite, array, array.tobytes()))

    def _save_mapping(self, mapping: dict) -> None:
        """Save a dictionary or an object's attributes. Each iterator in it is replaced by a copy that can be undone."""
        saved = dict(mapping)
        for key, value in saved.items():
            kind: type = type(value)
            if kind in _COMMON_CONSTANTS:
                continue
            if _is_iterator(kind):
                mapping[key], saved[key] = self._fork(value)
            else:
                self._save(value)
        self._restorers.append(partial(_reset, mapping, saved))

    def _fork(self, iterator: Iterator) -> tuple[Iterator, Iterator]:
        """Return one copy of an iterator to use from now on, and one to restore.

        A generator cannot be copied or rewound, but `itertools.tee` keeps what it yields from here on.
        """
        if id(iterator) not in self._forks:
            live = itertools.tee(iterator, 1)[0]
            self._forks[id(iterator)] = (live, copy.copy(live))
        return self._forks[id(iterator)]


def _rewrite(array: Any, data: bytes) -> None:
    """Write saved bytes back into the same array."""
    saved = np.frombuffer(data, array.dtype)
    if isinstance(array, np.void):  # one row of a table
        for name in array.dtype.names or ():
            array[name] = saved[name][0]
    else:
        array[...] = saved.reshape(array.shape)


def _refill(container: list | deque | set, items: list) -> None:
    container.clear()
    if isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)


def _reset(mapping: dict, saved: dict) -> None:
    """Give a dictionary its saved items again, in their saved order.

    It is emptied only if its keys have changed, since another thread may be reading an object's attributes.
    """
    for key in mapping.keys() - saved.keys():
        del mapping[key]
    if list(mapping) != list(saved):
        mapping.clear()
    mapping.update(saved)
