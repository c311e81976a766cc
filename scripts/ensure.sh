#!/bin/sh
# Installs what is missing of: compiler, python (headers and venv), lapack, pkg-config.
# Says so first, and prints the command to run by hand if it cannot.
set -eu
PYTHON=${PYTHON:-python3}

have() { command -v "$1" >/dev/null 2>&1; }

present() {
    case $1 in
        compiler) have "${FC:-gfortran}" && have "${CC:-cc}" ;;
        python) "$PYTHON" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ;;
        lapack) have pkg-config && pkg-config --exists openblas ;;
        pkg-config) have pkg-config ;;
        *) echo "ensure.sh: nothing is called $1" >&2; exit 2 ;;
    esac
}

packages() {
    case $manager:$1 in
        apt-get:compiler) echo gfortran gcc libc6-dev ;;
        apt-get:python) echo python3-dev python3-venv ;;
        apt-get:lapack) echo libopenblas-dev pkg-config ;;
        apt-get:pkg-config) echo pkg-config ;;
        apk:compiler) echo gfortran gcc musl-dev ;;
        apk:python) echo python3-dev ;;
        apk:lapack) echo openblas-dev pkgconf ;;
        brew:compiler) echo gcc ;;
        pacman:compiler | zypper:compiler) echo gcc gcc-fortran ;;
        pacman:python | brew:python) echo python ;;
        pacman:lapack | brew:lapack) echo openblas pkgconf ;;
        *:compiler) echo gcc gcc-gfortran ;;
        *:python) echo python3-devel ;;
        *:lapack) echo openblas-devel pkgconf ;;
        *:pkg-config) echo pkgconf ;;
    esac
}

missing=
for need in "$@"; do present "$need" || missing="$missing $need"; done
[ -n "$missing" ] || exit 0

manager=
for candidate in apt-get dnf yum zypper pacman apk brew; do
    if have $candidate; then manager=$candidate; break; fi
done
if [ -z "$manager" ]; then
    echo "strewn's build lacks:$missing. No known package manager is here; install gfortran, gcc and Python's headers." >&2
    exit 1
fi

sudo=
[ "$(id -u)" = 0 ] || [ $manager = brew ] || sudo="sudo "
names=$(for need in $missing; do packages "$need"; done | tr '\n' ' ')
case $manager in
    apt-get) command="${sudo}apt-get update; ${sudo}env DEBIAN_FRONTEND=noninteractive apt-get install -y $names" ;;
    pacman) command="${sudo}pacman -S --needed --noconfirm $names" ;;
    apk) command="${sudo}apk add $names" ;;
    brew) command="brew install $names" ;;
    *) command="$sudo$manager install -y $names" ;;
esac

echo "strewn's build lacks:$missing. Installing with: $command"
if [ -z "$sudo" ] || { have sudo && { [ -t 0 ] || sudo -n true 2>/dev/null; }; }; then
    sh -c "$command" || true
fi
for need in $missing; do
    if ! present "$need"; then
        printf 'Could not install the %s. Run this, then try again:\n    %s\n' "$need" "$command" >&2
        exit 1
    fi
done
