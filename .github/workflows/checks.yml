name: Checks

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  readme:
    name: README on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, bin: .venv/bin }
          - { os: macos-latest, bin: .venv/bin }
          - { os: windows-latest, bin: .venv/Scripts }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      BIN: ${{ matrix.bin }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: With make
        if: runner.os != 'Windows'
        run: make demo train
      - name: Without make
        if: runner.os == 'Windows'
        run: |
          python -m venv .venv
          "$BIN/python" -m pip install ".[train]"
          "$BIN/jaspa" bench --scenario office-scheduled --episodes 30 --no-bound --policies jaspa,jaspa-tuned,marginal-utility,learned-scheduled
          "$BIN/jaspa" train --scenario office-scheduled --samples 750000
      - name: The README's Python, at its full length
        run: |
          awk '/^```/ { inside = /^```python/; next } inside' README.md > readme_example.py
          test -s readme_example.py
          "$BIN/python" readme_example.py

  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make lint test

  docs:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make docs
      - uses: actions/upload-artifact@v6
        with:
          name: docs
          path: build/site
          if-no-files-found: error

  package:
    if: github.ref_type == 'tag'
    needs: [readme, tests, docs]
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: |
          python -m pip install build
          python -m build
      - name: The tag names the package's version
        run: ls "dist/jaspa_env-${GITHUB_REF_NAME#v}-py3-none-any.whl"
      - uses: actions/upload-artifact@v6
        with:
          name: package
          path: dist
          if-no-files-found: error
