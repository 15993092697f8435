#!/usr/bin/env bash
# Installs what the checks need into .venv, and runs them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."
tools/make_venv.sh dask,eval,lhotse,librispeech,plot,tandem,test
export PATH=$PWD/.venv/bin:$PATH

ruff check .
ruff format --check .
mypy
mypy kaldi_nsgt/lhotse.py # its stub hides it from the run above
shellcheck .ci/run tools/*.sh tests/*.sh local/*.sh egs/common/*.sh egs/*/s5/*.sh egs/*/s5/local/*.sh
pytest --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
