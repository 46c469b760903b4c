name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          # `cargo xtask package` has cargo clone this checkout, so it should not be shallow.
          fetch-depth: 0
          persist-credentials: false
      - run: rustup default 1.95
      - uses: actions/setup-go@v6
        with:
          go-version-file: xtask/control-plane/go.mod
          cache: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/cache@v4
        with:
          path: ~/.cache/remotesql
          key: tools-${{ hashFiles('xtask/**') }}
      - name: Let the test of the image use a user namespace
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run
