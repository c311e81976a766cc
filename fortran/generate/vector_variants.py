"""Turn each module strewn_*_loops into one copy a vector level, behind a module of the same name.

copy      the source with its module renamed and its vector_lanes set, to be compiled for one level
dispatch  a module with a procedure pointer for each name in the source's "public ::" lines
selector  module strewn_vector_level, which aims all those pointers at one level
"""

import argparse
import re
from pathlib import Path

LOOP_MODULE = re.compile(r"\bstrewn_\w+_loops\b")
LANES = {"v1": 2, "v3": 4, "v4": 8}  # the doubles in a register


def module_name(source: str) -> str:
    return re.findall(rf"^module ({LOOP_MODULE.pattern})", source, re.MULTILINE)[0]


def copy(sources: list[str], levels: list[str]) -> list[str]:
    renamed = LOOP_MODULE.sub(rf"\g<0>_{levels[0]}", sources[0])
    return [re.sub(r"(?<=:: vector_lanes = )\d+", str(LANES[levels[0]]), renamed)]


def dispatch(sources: list[str], levels: list[str]) -> list[str]:
    module = module_name(sources[0])
    names = re.findall(r"\w+", " ".join(re.findall(r"^ *public :: ([^!\n]*)", sources[0], re.MULTILINE)))
    lines = [f"module {module}"]
    lines += [f"use {module}_{level}, only: {name}_{level} => {name}" for level in levels for name in names]
    lines += ["implicit none", "private", f"public :: aim_{module}"]
    lines += [f"procedure({name}_v1), pointer, public :: {name} => null()" for name in names]
    lines += ["contains", f"subroutine aim_{module}(level)", "integer, intent(in) :: level"]
    lines += [f"if (level == {level[1:]}) {name} => {name}_{level}" for level in levels for name in names]
    return [*lines, "end subroutine", "end module"]


def selector(sources: list[str], levels: list[str]) -> list[str]:
    modules = [module_name(source) for source in sources]
    return [
        "module strewn_vector_level",
        "use, intrinsic :: iso_c_binding, only: c_int",
        *(f"use {module}, only: aim_{module}" for module in modules),
        "implicit none",
        "private",
        "public :: best_vector_level, select_vector_level",
        "interface",
        "integer(c_int) function best_vector_level() bind(c, name='strewn_best_vector_level')",
        "import",
        "end function",
        "end interface",
        "contains",
        "subroutine select_vector_level(level)",
        "integer, intent(in) :: level",
        *(f"call aim_{module}(level)" for module in modules),
        "end subroutine",
        "end module",
    ]


def main() -> None:
    writers = {"copy": copy, "dispatch": dispatch, "selector": selector}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=writers)
    parser.add_argument("target", type=Path)
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("--levels", nargs="+")
    options = parser.parse_args()
    sources = [path.read_text(encoding="utf-8") for path in options.sources]
    options.target.write_text("\n".join([*writers[options.kind](sources, options.levels), ""]), "utf-8")


if __name__ == "__main__":
    main()
