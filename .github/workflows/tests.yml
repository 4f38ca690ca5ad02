name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.15"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      # The tests write their sample files in UTF-8. The last step runs the product without this setting.
      PYTHONUTF8: "1"
      # With CI set, the page's tests fail without Chromium on the path. Here they skip.
      CI: ""
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest --quiet --numprocesses auto
      - run: python tests/windows_like_demo.py
        env:
          PYTHONUTF8: "0"
