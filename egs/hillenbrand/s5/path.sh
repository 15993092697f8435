# shellcheck shell=sh
export PATH="$PWD/../../../.venv/bin:$PATH"
export LC_ALL=C OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
