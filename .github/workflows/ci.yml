name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # .ci/run installs Debian's packages, as root.
    container:
      image: node:20-bookworm
      # Some tests check that processes are gone, so something must reap orphans.
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      # Brings Node 24, docker-compose and actionlint. Without it, their checks are skipped.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: npm install --global npm@11
      - run: bash .ci/run
