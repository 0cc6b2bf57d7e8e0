# A user's first steps on each system. The whole suite needs the reference data, and is in .ci/run.
name: Systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  first-steps:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --constraint envs/requirements.txt . pytest hypothesis
      - run: python tests/tour.py
      - run: python -m pytest tests/test_storage.py tests/estimation/test_parallel.py
