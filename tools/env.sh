# Sourced by the other tools. `prepare EXTRAS` makes the environment in .venv and keeps it current.
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=$root/.venv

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
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
        --editable "$root${1:+[$1]}" >&2
    # On all cores, where pip would use one. Some packages ship files that are not meant to compile.
    (cd "$root" && "$venv/bin/python" -m compileall -qq -j 0 -x /tests/ .venv/lib actornum >/dev/null 2>&1) || true
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/installed-core"
}
