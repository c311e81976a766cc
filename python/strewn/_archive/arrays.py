"""The container: a zip of ``.npy`` members, whose sizes are checked before anything is inflated."""

import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from strewn._base.atomic import replacing
from strewn._base.errors import InputError, TooLargeError
from strewn._base.memory import require_memory

MANIFEST = "manifest"
ARRAY_KINDS = "biufU"
MOST_MANIFEST_BYTES = 64 << 20
MOST_BYTES = 256 << 30
MOST_MEMBERS = 100_000
MOST_EXPANSION = 1032  # deflate cannot do better
PIECE_BYTES = 1 << 20

_LENGTH_BYTES = {(1, 0): 2, (2, 0): 4}  # of the header's length, in each version of .npy
_HEADER = re.compile(
    rf"\{{'descr': '(?P<type>[<>|][{ARRAY_KINDS}]\d{{1,8}})', 'fortran_order': (?P<fortran>True|False), "
    r"'shape': \((?P<shape>[\d, ]*)\),? ?\}\s*"
)
_LONGEST_HEADER = 10_000


def write_members(file: Any, manifest: bytes, arrays: dict[str, Any]) -> None:
    if len(manifest) > MOST_MANIFEST_BYTES or len(arrays) >= MOST_MEMBERS:
        raise TooLargeError("the model's settings are too many to save; give long lists as NumPy arrays")
    if isinstance(file, str | os.PathLike):
        with replacing(file) as draft, open(draft, "wb") as opened:
            return write_members(opened, manifest, arrays)
    if not hasattr(file, "write"):
        raise InputError(f"save takes a path or a binary file, not {type(file).__name__}")
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in {MANIFEST: np.frombuffer(manifest, np.uint8), **arrays}.items():
            # ZipInfo's fixed date makes equal models equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """The zip and npy readers report damage in many ways."""
    try:
        yield
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
        *(ValueError, LookupError, TypeError, OverflowError),
    ) as failure:
        raise InputError(f"{what} cannot be read ({str(failure)[:80] or 'it ends early'})") from None


def _read_header(member: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """NumPy's own reader warns of odd headers, and warnings cannot be silenced for one thread alone."""
    length = int.from_bytes(member.read(_LENGTH_BYTES[np.lib.format.read_magic(member)]), "little")
    found = _HEADER.fullmatch(member.read(min(length, _LONGEST_HEADER)).decode("latin-1"))
    if found is None or not np.dtype(found["type"]).itemsize:
        raise ValueError("it does not hold plain numbers or text")
    return (
        tuple(map(int, found["shape"].replace(",", " ").split())),
        found["fortran"] == "True",
        np.dtype(found["type"]),
    )


class Members:
    """The arrays of an open file, each read at most once."""

    def __init__(self, file: IO[bytes]) -> None:
        with _reading("its index"):
            length = file.seek(0, os.SEEK_END)
            self._archive = zipfile.ZipFile(file)
        entries = self._archive.infolist()
        if len(entries) > MOST_MEMBERS or sum(entry.compress_size for entry in entries) > length:
            raise InputError("its index lists more than the file holds")
        for entry in entries:
            expansion = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: MOST_EXPANSION}.get(entry.compress_type, -1)
            if entry.file_size > expansion * entry.compress_size:
                raise InputError(f"{entry.filename[:40]!r} has an impossible size, or an unknown compression")
        total = sum(entry.file_size for entry in entries)
        if total > MOST_BYTES:
            raise TooLargeError(f"the saved arrays take {total >> 30:,} GiB and the limit is {MOST_BYTES >> 30}")
        require_memory(total, "loading this model", "load it on a larger machine")
        self._read: dict[str, Any] = {}

    def manifest(self) -> bytes:
        return self.array(MANIFEST, MOST_MANIFEST_BYTES).tobytes()

    def array(self, name: str, most_bytes: int = MOST_BYTES) -> Any:
        if name not in self._read:
            if f"{name}.npy" not in self._archive.NameToInfo:
                raise InputError(f"it has no array {name[:60]!r}")
            with _reading(f"the array {name[:60]!r}"):
                self._read[name] = self._inflate(self._archive.getinfo(f"{name}.npy"), most_bytes)
        return self._read[name]

    def _inflate(self, entry: zipfile.ZipInfo, most_bytes: int) -> Any:
        with self._archive.open(entry) as member:
            shape, fortran_order, dtype = _read_header(member)
            size = math.prod(shape) * dtype.itemsize
            if size != entry.file_size - member.tell() or size > most_bytes or max(shape, default=0) >= 2**31:
                raise ValueError("its shape does not match its size")
            raw = np.empty(size, np.uint8)
            for start in range(0, size, PIECE_BYTES):
                piece = raw[start : start + PIECE_BYTES]
                if member.readinto(piece) != len(piece):  # type: ignore[attr-defined]
                    raise EOFError
        array = raw.view(dtype).reshape(shape, order="F" if fortran_order else "C")
        return array if dtype.isnative else array.astype(dtype.newbyteorder("="))
