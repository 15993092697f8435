# shellcheck shell=sh
export PATH="$PWD/../../../.venv/bin:$PATH"
if [ -n "${KALDI_ROOT-}" ]; then
  export PATH="$PWD/utils:$KALDI_ROOT/tools/openfst/bin:$PATH"
  # shellcheck source=/dev/null
  . "$KALDI_ROOT/tools/config/common_path.sh"
fi
export LC_ALL=C OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
