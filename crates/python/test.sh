#!/bin/sh
# Builds the wheel, installs it in a clean environment, tests it from outside the checkout, then lints.
# FEATURES chooses the cargo features; set it to `native` on a machine without LLVM.
set -eu

package=$(cd "$(dirname "$0")" && pwd)
root=$(cd "$package/../.." && pwd)
work=${CARGO_TARGET_DIR:-$root/target}/python
mkdir -p "$work"
work=$(cd "$work" && pwd)
bin=$work/venv/bin

"$bin/python" -m pip --version >/dev/null 2>&1 || python3 -m venv --clear "$work/venv"
pip() { "$bin/python" -m pip --quiet --disable-pip-version-check "$@"; }
pip install --no-compile --requirement "$package/tests/requirements.txt"

rm -rf "$work/wheels"
"$bin/python" -m maturin build --manifest-path "$package/Cargo.toml" --profile dev \
    --features "${FEATURES:-llvm}" --interpreter "$bin/python" --out "$work/wheels"
pip install --force-reinstall --no-deps "$work"/wheels/*.whl

outside=$(mktemp -d)
trap 'rm -rf "$outside"' EXIT
(cd "$outside" && "$bin/python" -m pytest --quiet -p no:cacheprovider "$package/tests")

cd "$root"
"$bin/ruff" check --no-cache .
"$bin/ruff" format --no-cache --check .
"$bin/python" -m mypy --config-file "$package/pyproject.toml" --cache-dir "$work/mypy" "$package/python/jetstep"
"$bin/python" -m mypy --config-file crates/bench/pyproject.toml --cache-dir "$work/mypy" crates/bench
