name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        # x86-64 and ARM64
        os: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      # The toolchain is fixed, since a newer clippy has new warnings.
      - run: rustup toolchain install 1.95.0 --profile minimal --component clippy,rustfmt && rustup default 1.95.0
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            ~/.cache/datafusion-dialects/target
          key: ${{ matrix.os }}-1.95.0-${{ hashFiles('Cargo.lock') }}
      - run: .ci/run
        env:
          CARGO_INCREMENTAL: 0
