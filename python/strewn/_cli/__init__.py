"""The ``strewn`` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from strewn._base.errors import InputError, SolverError, StrewnWarning
from strewn._base.extras import MissingExtraError

from .arguments import parse
from .compare import run_compare
from .grid import run_grid
from .predict import run_predict
from .report import complain

COMMANDS = {"grid": run_grid, "predict": run_predict, "compare": run_compare}


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for bad input, or 130 after Ctrl-C. A bad command line exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if argv is None else argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", StrewnWarning)
            warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
            COMMANDS[options.command](options)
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
