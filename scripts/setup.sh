# shellcheck shell=bash
# Sourced by the other scripts: finds the project, and installs what a fresh Debian lacks.

set -euo pipefail
project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck disable=SC2034
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/hypnolens
# Outside the clone, so that a second clone does not repeat a long build.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$cache/target}
export PATH=$HOME/.cargo/bin:$PATH

# Tests of real recordings show as ignored unless their data is there. With CI=true they run, and fail without it.
real_data_tests=()
if [ -d "${HYPNOLENS_TEST_DATA:-$project/../shared/data}" ] || [ "${CI:-}" = true ]; then
    # shellcheck disable=SC2034
    real_data_tests=(--include-ignored)
fi

is_installed() {
    [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

# On a system without apt, the packages are the user's to install.
need_packages() {
    command -v apt-get >/dev/null || return 0
    local package missing=() as_root=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "${missing[@]}"
}

need_rust() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$project/Cargo.toml")
    found=$(rustc --version 2>/dev/null | cut -d' ' -f2) || found=0
    if printf '%s\n' "$wanted" "$found" | sort --version-sort --check=quiet; then
        return 0
    elif command -v rustup >/dev/null; then
        rustup toolchain install "$wanted"
        export RUSTUP_TOOLCHAIN=$wanted
    else
        need_packages ca-certificates curl
        curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path --default-toolchain "$wanted"
    fi
}

# need_python NAME PACKAGE...: puts an environment with these packages from PyPI first on the path.
need_python() {
    local environment=$cache/python-$1
    shift
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
    [ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
    "$environment/bin/pip" install --quiet --disable-pip-version-check "$@"
    export PATH=$environment/bin:$PATH
}

need_packages build-essential libvulkan1 mesa-vulkan-drivers libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0 libxrandr2
need_rust
