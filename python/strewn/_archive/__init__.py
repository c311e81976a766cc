"""Saved models: a ``.npz`` of plain arrays and one JSON manifest. Nothing in it is pickled or run."""

from .manifest import Blueprint, Contents, File, read, write
from .values import NamedColumns

__all__ = ["Blueprint", "Contents", "File", "NamedColumns", "read", "write"]
