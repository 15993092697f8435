# shellcheck shell=bash
# Every run.sh sources this first. It needs no GNU tools, and says at once if bash is too old.

if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
  echo "$0: this needs bash 4.4 or later, not $BASH_VERSION; put a newer one first on PATH" >&2
  exit 1
fi

# absolute <path>: also of one that does not exist yet.
absolute() {
  if [[ -e $1 ]]; then
    realpath -- "$1"
  else
    local parent
    parent=$(absolute "$(dirname -- "$1")")
    echo "${parent%/}/$(basename -- "$1")"
  fi
}

# nproc comes first, since it knows how many of the cores a batch job may use.
cores() { nproc 2>/dev/null || getconf _NPROCESSORS_ONLN; }
