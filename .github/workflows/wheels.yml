# Builds and tries a wheel on each system. pyproject.toml has cibuildwheel's settings.
name: Wheels

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  # Every dependency is used as headers only, so one copy serves all the systems.
  headers:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: root=$PWD && source tools/setup.sh && copy_headers
      - uses: actions/upload-artifact@v4
        with:
          name: headers
          path: build/headers

  wheels:
    needs: headers
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.system }}
    env:
      CMAKE_PREFIX_PATH: ${{ github.workspace }}/build/headers
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: headers
          path: build/headers
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=3,<5"
      - run: python -m cibuildwheel --output-dir build/dist
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.system }}
          path: build/dist/*.whl
