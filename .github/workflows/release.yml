# Builds the wheels of a tag, and attaches them to a draft of its release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-24.04 }
          - { name: linux-aarch64-untried, runner: ubuntu-24.04-arm }
          - { name: macos-arm64-untried, runner: macos-15 }
          - { name: macos-x86_64-untried, runner: macos-15-intel }
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup default 1.95
      - if: runner.os == 'Linux'
        run: scripts/wheel.sh --out dist
      - if: runner.os == 'macOS'
        run: |
          pip install maturin==1.17.3
          maturin build --release --manifest-path python/Cargo.toml --out dist
      - name: Run TPC-H from the wheel, and check its answers
        run: |
          pip install dist/*.whl
          datafusion-accel tpch --scale 0.1 --runs 1
      - if: matrix.name == 'linux-x86_64'
        run: |
          pip install --requirement python/requirements-dev.txt
          pytest -m 'not s3' python/tests
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: dist/*.whl

  draft:
    needs: wheel
    # A wheel that fails does not hold back the others.
    if: ${{ !cancelled() && github.ref_type == 'tag' }}
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/*.whl --draft --notes "$NOTES"
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
          NOTES: >-
            The wheel for x86-64 Linux is the one that is tested. Those for macOS and for Arm Linux
            are untried: they have run only TPC-H, once, as they were built.
