name: Test and package

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  all-checks:
    runs-on: ubuntu-24.04
    # Debian has LLVM 22.
    container: rust:1.95-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: scripts/test

  platform:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    env:
      PYTHONUTF8: 1
      RUSTUP_TOOLCHAIN: "1.95"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Test the default build
        run: cargo test --locked --workspace --tests --exclude jetstep-backend-llvm --exclude jetstep-bench --exclude jetstep-python
      - name: Build and try the wheel and the program
        run: scripts/package wheel binary
      - name: Test the wheel
        run: |
          python -m pip install dist/*.whl --requirement crates/python/tests/requirements.txt
          cd "$RUNNER_TEMP"
          python -m pytest --quiet "$GITHUB_WORKSPACE/crates/python/tests"
      - name: Build and try the source package
        if: matrix.runner == 'ubuntu-24.04'
        run: scripts/package source
      - uses: actions/upload-artifact@v5
        with:
          name: jetstep-${{ matrix.runner }}
          path: dist
          if-no-files-found: error
