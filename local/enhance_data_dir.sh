#!/usr/bin/env bash
# Makes a copy of a data directory whose audio has less noise and reverberation, for a model that
# stays as it is. Link it into a recipe's local/, and run it from the recipe.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

usage() {
  cat <<END
Usage: $0 [options] <data-dir> <new-data-dir>
The new directory has the audio in wav/, and the lists of the old one. It has no features yet.
Options:
  --max-attenuation <dB>      the most that noise is turned down; see docs/enhance.md
  --mask <file>               a model from kaldi-nsgt train-mask, in place of the one that ships
  --online <true|false>       enhance as on a stream (false)
  --nj <n>                    number of jobs (4)
  --cmd <launcher>            run.pl, or queue.pl or slurm.pl with options (run.pl)
  --recompute <true|false>    keep no recording from earlier runs (false)
  --config <file>             the options above, as lines of name=value
END
}

set_option() {
  local name=${1//-/_}
  case $name in
    max_attenuation | mask | online | nj | cmd | recompute) printf -v "$name" %s "$2" ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
}

echo "$0 $*"
# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh

# shellcheck disable=SC2034 # read by name
max_attenuation='' mask='' online='' nj=4 cmd=run.pl recompute=false
positionals=()
parse_options "$@"
set -- "${positionals[@]}"
(($# == 2)) || fail_with_usage

flags=()
for name in max_attenuation mask online nj recompute; do
  [[ -z ${!name} ]] || flags+=("--${name//_/-}=${!name}")
done
log=$2/log/make_audio_$(basename "$2")
prepare_launcher "$log" "$2" enhance
launch_run "$log" hold-enhance "${flags[@]}" -- "$1" "$2"
echo "$0: Succeeded enhancing $1 into $2"
