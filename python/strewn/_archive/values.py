"""Settings and records as JSON that refers to arrays by name.

None, booleans, whole numbers, finite floats and text stand for themselves. Anything else is an object whose
key says what it is: "float", "array", "tuple", "list", "mapping", "table", "geometry", or "record" with "fields".
"""

import dataclasses
import functools
import math
import numbers
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from strewn._base.errors import InputError
from strewn._base.records import Record
from strewn._base.tags import KINDS, Tagged, has_own_tag
from strewn._base.types import Bools, Floats, Ints

from .arrays import ARRAY_KINDS, Members

DEEPEST = 40
# Unsigned differences wrap round, which would defeat a check on their sign.
_ARRAYS = ((Floats, np.float64), (Ints, np.signedinteger), (Bools, np.bool_))


class NewerFileError(Exception):
    """The file uses something that this release does not have."""


class Geometry(Tagged, dict[str, Any], tag="geometry"):
    """What is kept of an object with ``__geo_interface__``."""

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return dict(self)


class NamedColumns(Tagged, dict[str, Any], tag="named-columns"):
    """What is kept of a DataFrame. Like one, it serves as a table or as an array."""

    @property
    def columns(self) -> list[str]:
        return list(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(np.column_stack(list(self.values())), dtype)


class Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self._names: dict[int, str] = {}

    def encode(self, value: Any, path: str) -> Any:
        """``path`` names the value in messages, and its array in the file."""
        if value is None:
            return None
        if isinstance(value, str):
            return str(value)
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, numbers.Real):
            return float(value) if math.isfinite(value) else {"float": str(float(value))}
        if path.count(".") >= DEEPEST - 1:
            raise InputError(f"{path.partition('.')[0]} is nested too deeply to be saved")
        if isinstance(value, Record) and has_own_tag(type(value)):
            fields = {name: self.encode(part, f"{path}.{name}") for name, part in value.fields().items()}
            _require_loadable(value)
            return {"record": value.tag, "fields": fields}
        if hasattr(value, "__geo_interface__"):
            return {"geometry": self.encode(_shapes_alone(dict(value.__geo_interface__)), path)}
        if hasattr(value, "columns") and all(isinstance(name, str) for name in value.columns):
            return {"table": self.encode({name: value[name] for name in value.columns}, path)}
        if isinstance(value, list | tuple | range):
            parts = [self.encode(part, f"{path}.{place}") for place, part in enumerate(value)]
            return {"tuple" if isinstance(value, tuple) else "list": parts}
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            value = _shapes_alone(value)
            return {"mapping": {key: self.encode(value[key], f"{path}.{place}") for place, key in enumerate(value)}}
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            if array.dtype.kind not in ARRAY_KINDS:
                return self.encode(array.tolist(), path)
            # A shared array is stored once, and is shared again after loading.
            if id(array) not in self._names:
                self._names[id(array)] = path
                self.arrays[path] = array
            return {"array": self._names[id(array)]}
        what = "function" if callable(value) else f"object ({type(value).__name__})"
        raise InputError(
            f"{path} is your own {what}, and a saved model holds no code, so this model cannot be saved this way; "
            "use pickle"
        )


def _shapes_alone(mapping: Mapping[str, Any]) -> Mapping[str, Any]:
    """A GeoJSON feature's properties play no part in a fit, may be private, and may be of any type."""
    is_feature = isinstance(kind := mapping.get("type"), str) and kind == "Feature" and "geometry" in mapping
    return {"type": kind, "properties": {}, "geometry": mapping["geometry"]} if is_feature else mapping


def _require_loadable(record: Record) -> None:
    try:
        with np.errstate(all="ignore"):
            record.check()
    except InputError as failure:
        raise InputError(f"this fit could not be loaded again ({failure}); refit it in less extreme units") from None


class Decoder:
    def __init__(self, members: Members) -> None:
        self._members = members

    def decode(self, node: Any, depth: int = 0) -> Any:
        if depth > 2 * DEEPEST:
            raise InputError("its manifest is nested too deeply")
        match node:
            case None | bool() | int() | float() | str():
                return node
            case {"float": "nan" | "inf" | "-inf" as text}:
                return float(text)
            case {"array": str(name)}:
                return self._members.array(name)
            case {"tuple": list(parts)}:
                return tuple(self.decode(part, depth + 1) for part in parts)
            case {"list": list(parts)}:
                return [self.decode(part, depth + 1) for part in parts]
            case {"mapping": dict(parts)}:
                return {key: self.decode(part, depth + 1) for key, part in parts.items()}
            case {"geometry": {"mapping": dict()} as mapping} if len(mapping) == 1:
                return Geometry(self.decode(mapping, depth + 1))
            case {"table": {"mapping": dict()} as mapping} if len(mapping) == 1:
                return NamedColumns(self.decode(mapping, depth + 1))
            case {"record": str(tag), "fields": dict(fields)}:
                return self._record(tag, fields, depth + 1)
        raise InputError("its manifest holds a value of no known kind")

    def field(self, node: Any, annotation: Any, name: str, depth: int = 0) -> Any:
        value = self.decode(node, depth)
        if not conforms(value, annotation):
            raise InputError(f"{name} is of the wrong type")
        return value

    def _record(self, tag: str, nodes: dict[str, Any], depth: int) -> Record:
        kind: Any = KINDS.get(tag)
        if kind is None or not issubclass(kind, Record):
            raise NewerFileError(f"this release has no part {tag[:40]!r}")
        annotations = _annotations(kind)
        if unknown := nodes.keys() - annotations.keys():
            raise NewerFileError(f"this release's {tag} has no field {min(unknown)[:40]!r}")
        fields = {name: self.field(node, annotations[name], f"{tag}.{name}", depth) for name, node in nodes.items()}
        try:
            # A field that a later release adds has a default, so that older files still open.
            record = kind(**fields)
            record.check()
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, ArithmeticError, AttributeError) as failure:
            raise InputError(f"the fields of {tag} do not agree ({failure})") from None
        return record


@functools.cache
def _annotations(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def conforms(value: Any, annotation: Any) -> bool:
    """Whether a decoded value is what a field's annotation promises."""
    for alias, scalar in _ARRAYS:  # by equality, since what is inside NumPy's alias changes between releases
        if annotation == alias:
            return isinstance(value, np.ndarray) and np.issubdtype(value.dtype, scalar)
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return True
    if origin in (typing.Union, types.UnionType):
        return any(conforms(value, option) for option in arguments)
    if origin is typing.Literal:
        return isinstance(value, str | int) and value in arguments
    if origin is tuple and isinstance(value, tuple):
        expected = arguments[:1] * len(value) if arguments[1:] == (...,) else arguments
        return len(value) == len(expected) and all(map(conforms, value, expected))
    if annotation in (int, float):
        return type(value) is annotation is float or (type(value) is int and abs(value) < 2**63)
    return isinstance(annotation, type) and origin is None and isinstance(value, annotation)
