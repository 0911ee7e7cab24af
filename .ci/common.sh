# Shared by the scripts that test on other platforms. They run in the top folder of a checkout.

cache=${STOKESCOPE_CI_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/stokescope-ci}
mkdir -p "$cache"

need_root() {
    [ "$(id -u)" = 0 ] || { echo "$0 installs packages and mounts folders: run it as root." >&2; exit 2; }
}

# need_tool COMMAND PACKAGE...
need_tool() {
    command -v "$1" >/dev/null && return
    shift
    apt-get -qq update && apt-get -qq install -y --no-install-recommends "$@"
}

# uv, unlike pip, can resolve for another platform, and for the lowest versions.
uv() {
    if [ ! -x "$cache/uv/bin/uv" ]; then
        python3 -m venv "$cache/uv" && "$cache/uv/bin/pip" install --quiet uv
    fi
    UV_SYSTEM_CERTS=1 "$cache/uv/bin/uv" --quiet "$@"
}

# conda_python FOLDER SPEC [OPTION...]: a Python from conda-forge.
conda_python() {
    [ -e "$1/ready" ] && return
    command -v micromamba >/dev/null || { echo "$0 needs micromamba on the PATH." >&2; exit 2; }
    rm -rf "$1"
    micromamba create --quiet --yes --channel conda-forge --prefix "$1" "${@:2}"
    touch "$1/ready"
}

# copy_checkout FOLDER: tests run on a copy, which keeps its own environment and compiled kernels.
copy_checkout() {
    need_tool rsync rsync
    mkdir -p "$1"
    rsync --recursive --links --perms --checksum --delete --exclude .git --exclude .venv \
        --exclude __pycache__ --exclude '*.egg-info' --exclude .hypothesis ./ "$1"
}
