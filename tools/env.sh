# Sourced by the other tools. `prepare EXTRAS` makes the environment in .venv and keeps it current.
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=$root/.venv
# Libraries are compiled when first used, so the result must be kept.
unset PYTHONDONTWRITEBYTECODE

find_python() {
    for candidate in "${PYTHON:-python3}" python3.11 python3.12 python3.13 python3.14 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "actornum needs Python 3.11 or newer; set PYTHON to one." >&2
    return 1
}

prepare() {
    # The path is part of the stamp, because an environment breaks when its folder moves.
    wanted="$root $(cksum <"$root/pyproject.toml")"
    stamp=$venv/installed-${1:-core}
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing actornum and its dependencies into .venv (once) ..." >&2
    python=$(find_python)
    "$python" -m venv "$venv"
    package=$root${1:+[$1]}
    # uv, where the user has it, takes a tenth of pip's time.
    uv pip install --quiet --python "$venv/bin/python" --editable "$package" 2>/dev/null ||
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile --editable "$package" >&2
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/installed-core"
}
