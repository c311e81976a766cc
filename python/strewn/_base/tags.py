"""Permanent names for classes. Saved models and pickles hold these, so that the code is free to move."""

import importlib
from collections.abc import Callable
from typing import Any, ClassVar, SupportsIndex, TypeVar

KINDS: dict[str, type] = {}

Kind = TypeVar("Kind", bound=type)


# Pickles name these two functions. If they ever move, their present place must go on answering.
def blank(tag: str) -> Any:
    """An instance for a pickle to fill."""
    kind = kind_of(tag)
    return kind.__new__(kind)


def make(tag: str, *arguments: Any) -> Any:
    return kind_of(tag)(*arguments)


def kind_of(tag: str) -> Any:
    importlib.import_module("strewn._models.public")  # a pickle may be the first use of the package
    return KINDS[tag]


class Tagged:
    """``class Frame(Tagged, tag="frame")``. A subclass without a tag, such as a user's, is pickled by its path."""

    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if tag is not None:
            cls.tag = tag
            KINDS[tag] = cls

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if not has_own_tag(type(self)):
            return super().__reduce_ex__(protocol)
        return blank, (self.tag,), *super().__reduce_ex__(2)[2:]


def has_own_tag(kind: type) -> bool:
    return KINDS.get(getattr(kind, "tag", "")) is kind


def tagged_value(tag: str, arguments: Callable[[Any], tuple[Any, ...]]) -> Callable[[Kind], Kind]:
    """Tags a class whose instances are made whole by its constructor, from these ``arguments``."""

    def register(kind: Kind) -> Kind:
        KINDS[tag] = kind
        kind.__reduce__ = lambda value: (make, (tag, *arguments(value)))  # type: ignore[method-assign, assignment, misc]
        return kind

    return register
