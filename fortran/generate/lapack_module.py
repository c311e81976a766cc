"""Write module strewn_lapack from the table in base/lapack.txt.

For Python the routines are pointers into SciPy's LAPACK; for the netlib library they are external.
"""

import sys
from pathlib import Path

DECLARATIONS = {
    "c": "character(kind=c_char) :: {}",
    "i": "integer(c_int) :: {}",
    "d": "real(c_double) :: {}",
    "I": "integer(c_int) :: {}(*)",
    "D": "real(c_double) :: {}(*)",
}


def interface(name: str, letters: str, suffix: str = "") -> list[str]:
    arguments = [f"a{position}" for position in range(len(letters))]
    return [
        f"subroutine {name}({', '.join(arguments)}){suffix}",
        "import",
        *(DECLARATIONS[letter].format(a) for letter, a in zip(letters, arguments, strict=True)),
        "end subroutine",
    ]


def system_body(table: dict[str, str]) -> list[str]:
    lines = [line for name, letters in table.items() for line in interface(name, letters)]
    return [*(f"public :: {name}" for name in table), "interface", *lines, "end interface"]


def scipy_body(table: dict[str, str]) -> list[str]:
    lines = ["public :: lapack_name, bind_lapack", "abstract interface"]
    for name, letters in table.items():
        lines += interface(f"{name}_form", letters, " bind(c)")
    lines.append("end interface")
    lines += [f"procedure({name}_form), pointer, public :: {name} => null()" for name in table]
    lines += ["contains", "character(8) function lapack_name(number)", "integer, intent(in) :: number"]
    lines.append("lapack_name = ''")
    lines += [f"if (number == {number}) lapack_name = '{name}'" for number, name in enumerate(table)]
    lines += ["end function", "subroutine bind_lapack(number, address)", "integer, intent(in) :: number"]
    lines.append("type(c_funptr), intent(in) :: address")
    lines += [f"if (number == {n}) call c_f_procpointer(address, {name})" for n, name in enumerate(table)]
    return [*lines, "end subroutine"]


def main(provider: str, target: str, *sources: str) -> None:
    lines = [line for source in sources for line in Path(source).read_text().splitlines()]
    rows = [line.split() for line in lines if not line.startswith("#")]
    table = {row[0]: row[1] for row in rows if row}
    body = scipy_body(table) if provider == "scipy" else system_body(table)
    head = ["module strewn_lapack", "use, intrinsic :: iso_c_binding", "implicit none", "private"]
    Path(target).write_text("\n".join([*head, *body, "end module", ""]))


if __name__ == "__main__":
    main(*sys.argv[1:])
