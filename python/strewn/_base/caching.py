"""Values that are worked out once: when first asked for, however many threads ask; or for a series of refits."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")


class _Cached(Generic[Value]):
    key: str  # in the instance's dictionary

    def __init__(self, compute: Callable[..., Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def _value(self, instance: object, *arguments: int) -> Value:
        state = instance.__dict__
        if self.key not in state:
            # A lock for each process: a fork may copy one that is held.
            with state.setdefault(f"_{self.key}_lock_{os.getpid()}", threading.RLock()):
                if self.key not in state:
                    state[self.key] = self._compute(instance, *arguments)
        return state[self.key]


class lazy(_Cached[Value]):
    """A cached property. Unlike the standard library's, it has a lock for each instance."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.key = name

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        return self if instance is None else self._value(instance)  # type: ignore[return-value]


class once(_Cached[Value]):
    """A cached method of ``workers``, for work that runs on the threads of whoever asks first."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.key = f"_{owner.__name__}_{name}_result"  # so that an override can call the method that it replaces

    def __get__(self, instance: object, owner: type | None = None) -> Callable[[int], Value]:
        return self if instance is None else partial(self._value, instance)  # type: ignore[return-value]


def _key(instance: object, name: str) -> str:
    cached = getattr(type(instance), name, None)
    if not isinstance(cached, _Cached):
        raise AttributeError(f"{type(instance).__name__} caches no {name}")
    return cached.key


def remember(instance: object, **values: Any) -> None:
    """Supply cached values that a fit has already worked out."""
    instance.__dict__.update({_key(instance, name): value for name, value in values.items()})


def is_known(instance: object, name: str) -> bool:
    """Whether a cached value can be had without work."""
    return _key(instance, name) in instance.__dict__


_kept = ContextVar[dict[str, tuple[tuple[Any, ...], Any]] | None]("kept", default=None)


@contextlib.contextmanager
def reusing() -> Iterator[None]:
    """For refits of the same sites. Within it, ``reused`` keeps its latest value of each name."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def reused(name: str, inputs: tuple[Any, ...], build: Callable[[], Value]) -> Value:
    """``inputs`` are the arrays and other values that fix what is built."""
    if (kept := _kept.get()) is None:
        return build()
    if name not in kept or not all(map(np.array_equal, kept[name][0], inputs)):
        kept.pop(name, None)  # which frees its memory
        kept[name] = inputs, build()
    return kept[name][1]
