"""Install the .mod files that old programs USE, which Meson does not do itself."""

import os
import shutil
import sys
from pathlib import Path


def main(compiled: str, include_folder: str) -> None:
    target = Path(os.environ["MESON_INSTALL_DESTDIR_PREFIX"], include_folder)
    target.mkdir(parents=True, exist_ok=True)
    for module in Path(compiled).glob("*.mod"):
        if not module.name.startswith("strewn_"):
            shutil.copy(module, target)


if __name__ == "__main__":
    main(*sys.argv[1:])
