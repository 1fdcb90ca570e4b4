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
cd "$outside"
"$bin/python" -m pytest --quiet -p no:cacheprovider "$package/tests"

# Tracing depends on NumPy and SciPy, so it is tested again with their oldest and newest releases. Those need a recent Python.
recent=python3
for python in "$(pyenv prefix "$(pyenv latest 3 2>/dev/null)" 2>/dev/null)/bin/python3" python3.12 python3.13 python3.14; do
    "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && recent=$python
done
for age in oldest:python3 "newest:$recent"; do
    bin=$work/${age%%:*}/bin
    "$bin/python" -m pip --version >/dev/null 2>&1 || "${age#*:}" -m venv --clear "${bin%/bin}"
    pip install --no-compile --upgrade --requirement "$package/tests/${age%%:*}.txt"
    pip install --force-reinstall --no-deps "$work"/wheels/*.whl
    "$bin/python" -m pytest --quiet -p no:cacheprovider "$package"/tests/test_plain_python.py "$package"/tests/test_scipy_contract.py \
        "$package"/tests/test_solve_ivp.py "$package"/tests/test_tables.py "$package"/tests/test_tracing.py
done

bin=$work/venv/bin
cd "$root"
"$bin/ruff" check --no-cache .
"$bin/ruff" format --no-cache --check .
"$bin/python" -m mypy --config-file "$package/pyproject.toml" --cache-dir "$work/mypy" "$package/python/jetstep"
"$bin/python" -m mypy --config-file crates/bench/pyproject.toml --cache-dir "$work/mypy" crates/bench
