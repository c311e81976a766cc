"""What the commands print."""

import re
import sys
from typing import TextIO

_SETTING = re.compile(r'\b(smoothing|df|knots|scale|chunks|robust|transform|mask)=(?:"([\w-]+)"|(\d+))?')


def _printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(text: str, file: TextIO | None = None) -> None:
    print("\n".join(map(_printable, text.split("\n"))), file=file, flush=True)


def in_options(message: str) -> str:
    """One line, with the library's remedies as the options that give them: scale="range" is --scale range."""
    message = message.replace("strewn.AutoSpline", "--method auto").replace(' and missing="per-response"', "")
    return " ".join(_SETTING.sub(lambda found: f"--{found[1]} {found[2] or found[3] or ''}".strip(), message).split())


def complain(level: str, message: str) -> None:
    say(f"strewn: {level}: {in_options(message)}", sys.stderr)
