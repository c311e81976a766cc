"""Fitted state as plain data, which is all that a pickle or a saved model holds."""

import dataclasses
import os
import threading
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .errors import InputError

Value = TypeVar("Value")


class Record:
    """Base of the frozen dataclasses that make up a fit.

    Fields hold arrays, numbers, strings, None, other records, and tuples of these. The tag, the field
    names and their meaning are the saved format. Whatever can be rebuilt from them is ``lazy``.
    """

    kinds: ClassVar[dict[str, type["Record"]]] = {}
    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls.tag = tag
            Record.kinds[tag] = cls

    def __getstate__(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def check(self) -> None:
        """Raise InputError unless the fields agree well enough to be handed to Fortran. Run on loading."""
        raise NotImplementedError

    def expect(self, **shapes: tuple[int | None, ...]) -> None:
        """Require that the named fields are finite arrays of these shapes; None is any length."""
        for name, shape in shapes.items():
            array = getattr(self, name)
            fits = isinstance(array, np.ndarray) and array.ndim == len(shape)
            fits = fits and all(want in (None, got) for want, got in zip(shape, array.shape, strict=True))
            self.require(fits and np.isfinite(array).all(), name)

    def require(self, condition: object, name: str) -> None:
        if not condition:
            raise InputError(f"{self.tag}.{name} does not agree with the rest of the model")

    def remember(self, **values: Any) -> None:
        """Supply ``lazy`` values that the fit has already worked out."""
        self.__dict__.update(values)


class lazy(Generic[Value]):
    """A property worked out once, when first asked for, however many threads ask."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        state = instance.__dict__
        # A lock for each process: a fork may copy one that is held.
        with state.setdefault(f"_{self._name}_lock_{os.getpid()}", threading.RLock()):
            if self._name not in state:
                state[self._name] = self._compute(instance)
        return state[self._name]
