"""Run every benchmark, or those named (such as thin_plate), and rewrite their tables in the manual.

The terminal also shows each figure's target, if it has one.
"""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGES = [HERE.parent / "docs" / name for name in ("performance.md", "accuracy.md")]
HEAD = "| Case | Result | Measured |\n|---|---|---|\n"


def table(name: str) -> str:
    rows = []
    with subprocess.Popen([sys.executable, HERE / f"bench_{name}.py"], stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout or ():
            print(line, end="", flush=True)
            if line.startswith("| "):
                case, result, _target, detail = line[1:].split("|")[:4]
                rows.append(f"|{case}|{result}|{detail}|\n")
    if run.returncode:
        sys.exit(f"bench_{name}.py failed")
    return HEAD + "".join(rows)


def write_table(name: str, text: str) -> None:
    place = re.compile(rf"(<!-- bench_{name}\.py -->\n)(?:\|.*\n)*")
    for page in PAGES:
        written, found = place.subn(lambda match: match[1] + text, page.read_text(encoding="utf-8"))
        if found:
            page.write_text(written, encoding="utf-8")
            return
    sys.exit(f"no page has a line <!-- bench_{name}.py -->")


if __name__ == "__main__":
    for wanted in sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py")):
        write_table(wanted, table(wanted))
