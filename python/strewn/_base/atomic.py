"""Files that are replaced whole or not at all."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError


def require_own_folder(path: Path, is_own: Callable[[Path], bool], kind: str) -> None:
    """Replacing a folder deletes all in it, so one that exists must be empty or of the kind being written."""
    if path.exists() and not (path.is_dir() and (not any(path.iterdir()) or is_own(path))):
        raise InputError(f"{path} exists and is not {kind}, so it will not be replaced")


@contextmanager
def replacing(path: str | os.PathLike[str], *, folder: bool = False, sidecars: Sequence[str] = ()) -> Iterator[Path]:
    """Give a draft path to write, which takes the place of ``path`` if the block succeeds.

    With ``folder`` the draft is a directory, such as a Zarr store. ``sidecars`` are the endings, after the stem, of
    files that belong with it: each is replaced by the draft's own, or else removed.
    """
    given = Path(path).expanduser()
    if given.is_dir() and not folder:
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if given.exists() and not (given.is_file() or given.is_dir()):
        yield given  # a pipe or a device is written to, never replaced
        return
    target = given.resolve()
    # Beside the target, because a rename is atomic only within one file system.
    scratch = target.parent / f".strewn-draft-{secrets.token_hex(8)}"
    try:
        # On Windows a private folder, as mkdtemp makes, would leave the file readable only by its owner.
        scratch.mkdir(0o777 if sys.platform == "win32" else 0o700)
    except OSError as failure:
        raise OSError(failure.errno, failure.strerror, str(path)) from None
    try:
        draft = scratch / f"new{given.suffix}"
        yield draft
        if not folder:
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        elif target.exists():
            target.rename(scratch / "old")
        os.replace(draft, target)
        for ending in sidecars:
            if (scratch / f"new{ending}").exists():
                shutil.move(scratch / f"new{ending}", given.with_name(given.stem + ending))
            else:
                given.with_name(given.stem + ending).unlink(missing_ok=True)
        _flush_folder(target.parent)
    finally:
        if not target.exists() and (scratch / "old").exists():
            (scratch / "old").rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def _flush_folder(folder: Path) -> None:
    """So that a rename outlasts a power cut. Windows and some network file systems cannot, and are let be."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
