name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
      # The oldest and the newest Python, which .ci/run then finds on PATH.
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.11
            3.15
      - run: .ci/run
