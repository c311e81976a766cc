"""The bytes of a file, and any text in them as UTF-8."""

import codecs
import gzip
import io
import mmap
import os
import re
import sys
import zlib
from contextlib import suppress

import numpy as np

from strewn._base.errors import InputError
from strewn._base.memory import require_memory
from strewn._base.threads import count_workers, map_ranges

Text = bytes | mmap.mmap  # both have find, slices and patterns, but `in` sees only single bytes of the second

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
INFLATED_PIECE, READ_PIECE = 64 << 20, 2 << 20
_BINARY = "it is not a table of text, but a binary file of a kind that strewn does not know"


def read_bytes(path: str) -> bytes:
    """The path "-" is standard input."""
    if path == "-":
        return sys.stdin.buffer.read()
    with open(path, "rb") as file:
        require_memory(3 * os.fstat(file.fileno()).st_size, "reading this table", "split the file")
        return file.read()


def read_large_ascii(path: str) -> Text | None:
    """On huge pages, since filling small ones takes longer than splitting the text. None for any other file."""
    if path == "-" or not hasattr(mmap, "MADV_HUGEPAGE") or (size := os.stat(path).st_size) <= READ_PIECE:
        return None
    require_memory(3 * size, "reading this table", "split the file")
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)  # a map of the file itself would crash if that shrank
    with suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    with open(path, "rb") as file:

        def fill(part: slice) -> bool:
            piece = np.frombuffer(memory, np.int8)[part]
            return os.preadv(file.fileno(), [piece.data], part.start) == len(piece) and piece.min() > 0

        is_ascii = fill(slice(0, 4096)) and all(map_ranges(fill, size, READ_PIECE, count_workers()))
    return memory if is_ascii and memory[-1:] != b"\x1a" else None


def unpacked(raw: bytes) -> bytes:
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    pieces: list[bytes] = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as packed:
            while piece := packed.read(INFLATED_PIECE):
                pieces.append(piece)
                require_memory(2 * sum(map(len, pieces)), "unpacking this table", "split the file")
    except (OSError, EOFError, zlib.error) as failure:
        raise InputError(f"its gzip compression is damaged ({failure})") from None
    return b"".join(pieces)


def as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """And notes on what was assumed."""
    notes = []
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    is_guess = encoding is None
    if encoding is None and 3 * raw.count(0, 0, 4096) > min(len(raw), 4096):
        # With no mark, the zero bytes of digits give away the width and order of the code units.
        wide = "32" if b"\0\0\0" in raw[:4096] else "16"
        encoding = f"utf-{wide}-{'le' if raw[1:4096:2].count(0) > raw[:4096:2].count(0) else 'be'}"
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except LookupError:
            raise InputError(f"--encoding {encoding} is not a known encoding; try utf-8 or cp1252") from None
        except UnicodeError:
            raise InputError(
                _BINARY if is_guess else f"it is not {encoding} text; name its encoding with --encoding"
            ) from None
    elif not raw.isascii():
        try:
            raw.decode()
        except UnicodeError:
            mended = raw.decode(errors="replace")
            if 2 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")):
                raw = mended.encode()
                notes.append("a few of its bytes are not UTF-8, and were replaced (--encoding names another)")
            else:
                raw = raw.decode("cp1252", errors="replace").encode()
                notes.append("it is not UTF-8, so its labels were read as Windows-1252 (--encoding names another)")
    if b"\0" in raw:
        if 50 * len(re.findall(rb"[\0-\x08\x0e-\x19]", raw[:4096])) > len(raw[:4096]):
            raise InputError(_BINARY)
        notes.append("it holds zero bytes, as a damaged file may")
    return raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes
