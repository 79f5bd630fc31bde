# Sourced by the other scripts: moves to the checkout's root, and defines `environment`.

# A relative $ABCMC_DATA is relative to where the script was started.
if [ -n "${ABCMC_DATA:-}" ] && [ -d "$ABCMC_DATA" ]; then
    ABCMC_DATA=$(cd "$ABCMC_DATA" && pwd)
    export ABCMC_DATA
fi
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# environment [EXTRAS]: make .venv if need be, install abcmc in it with these extras, and put it on the PATH.
environment() {
    local python stamp wanted
    if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
        for python in ${PYTHON:-} python3 python3.13 python3.12 python3.11 ""; do
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        if [ -z "$python" ]; then
            echo "abcmc needs Python 3.11 or newer. Put it on the PATH, or name it in \$PYTHON." >&2
            exit 2
        fi
        "$python" -m venv --clear .venv
    fi
    stamp=".venv/installed-${1:-core}"
    wanted="$PWD $(cksum <pyproject.toml)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing abcmc${1:+[$1]} in .venv" >&2
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}"
        echo "$wanted" >"$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
