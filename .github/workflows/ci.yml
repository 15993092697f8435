name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # .ci/run would install these itself, but only as root.
      - run: sudo apt-get update -qq && sudo apt-get install -y -qq sctk sox flac ffmpeg
      # With micromamba on PATH, .ci/run also tests against Kaldi's programs.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
        shell: bash -el {0}
