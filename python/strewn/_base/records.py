"""Fitted state as plain data, which is all that a pickle or a saved model holds."""

import dataclasses
from typing import Any

import numpy as np

from .errors import InputError
from .tags import Tagged


class Record(Tagged):
    """Base of the frozen dataclasses that make up a fit.

    Fields hold arrays, numbers, strings, None, other records, and tuples of these. The tag, the field
    names and their meaning are the saved format. Whatever can be rebuilt from them is ``lazy``.
    """

    def fields(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    def __getstate__(self) -> dict[str, Any]:
        return self.fields()

    def check(self) -> None:
        """Raise InputError unless the fields agree well enough to be handed to Fortran. Saving and loading ask."""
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
