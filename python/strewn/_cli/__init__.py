"""The ``strewn`` command."""

import contextlib
import importlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from strewn._base.errors import InputError, SolverError, StrewnWarning
from strewn._base.extras import MissingExtraError

from .report import complain


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for bad input, or 130 after Ctrl-C. A bad command line exits with 2."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        options = _imported("arguments").parse(sys.argv[1:] if argv is None else argv)
        run = _imported(options.command).run
        with warnings.catch_warnings():
            warnings.simplefilter("always", StrewnWarning)
            warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
            run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return 130
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as failure:
        complain("error", f"{failure.filename}: {failure.strerror}" if failure.filename else str(failure))
        return 1
    except (InputError, SolverError, MemoryError, MissingExtraError) as failure:
        complain("error", str(failure) or "out of memory")
        return 1
    return 0


def _imported(module: str) -> Any:
    """Ctrl-C waits until this is done, since a compiled library would report it as a failed import."""
    pressed: list[int] = []
    with contextlib.ExitStack() as stack:
        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if is_ours and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
            stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        found = importlib.import_module(f"{__name__}.{module}")
    if pressed:
        raise KeyboardInterrupt
    return found
