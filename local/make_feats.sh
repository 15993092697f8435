#!/usr/bin/env bash
# Makes any kaldi_nsgt feature type for a data directory, with the arguments and the output files
# of Kaldi's steps/make_mfcc.sh. Link it into a recipe's local/, and run it from the recipe.

usage() {
  cat <<END
Usage: $0 --feat-type <type> [options] <data-dir> [<log-dir> [<feat-dir>]]
<log-dir> defaults to <data-dir>/log, and <feat-dir> to <data-dir>/data.
Options:
  --feat-type <type>                   a type of kaldi-nsgt make-feats (nsgt)
  --feat-config <file>                 or --mfcc-config (conf/<type>.conf, else conf/mfcc.conf)
  --nj <n>                             number of jobs (4)
  --cmd <launcher>                     run.pl, or queue.pl or slurm.pl with options (run.pl)
  --compress <true|false>              (true)
  --write-utt2num-frames <true|false>  (true)
  --write-utt2dur <true|false>         (true)
  --config <file>                      the options above, as lines of name=value
END
}

fail() {
  echo "$0: $*" >&2
  exit 1
}

set_option() {
  local name=${1//-/_}
  case $name in
    mfcc_config) name=feat_config ;;
    feat_type | feat_config | nj | cmd) ;;
    compress | write_utt2num_frames | write_utt2dur)
      [[ $2 == true || $2 == false ]] || fail "--$1 must be true or false, not '$2'" ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "$name" %s "$2"
}

# Kaldi runs this file as a script. Here it stays text.
read_options() {
  local line assignment="^ *([a-z0-9_]+)=(\"([^\"\$\`]*)\"|'([^']*)'|([^ \"'\$\`;#]*)) *(#.*)?$"
  [[ -f $1 ]] || fail "there is no file $1"
  while IFS= read -r line || [[ $line ]]; do
    line=${line//[$'\r\t']/ }
    line=${line#$'\xef\xbb\xbf'}
    [[ $line =~ ^\ *(#.*)?$ ]] && continue
    [[ $line =~ $assignment ]] ||
      fail "$1: expected name=value, not '$line'; feature options go in --feat-config"
    set_option "${BASH_REMATCH[1]}" "${BASH_REMATCH[3]}${BASH_REMATCH[4]}${BASH_REMATCH[5]}"
  done <"$1"
}

# Kaldi's check, on a view without the files that this run replaces: they may be out of date.
validate() {
  local view file status
  view=$(mktemp -d) || return
  for file in "$(realpath "$data")"/*; do
    case ${file##*/} in
      feats.scp | cmvn.scp | utt2num_frames) ;;
      utt2dur) $write_utt2dur || ln -s "$file" "$view" ;;
      *) ln -s "$file" "$view" ;;
    esac
  done
  file=$(utils/validate_data_dir.sh --no-text --no-feats "$view" 2>&1)
  status=$?
  rm -r "$view"
  printf '%s\n' "${file//"$view"/"$data"}"
  return $status
}

echo "$0 $*"
# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh

feat_type=nsgt feat_config='' nj=4 cmd=run.pl
compress=true write_utt2num_frames=true write_utt2dur=true

arguments=("$@")
for ((i = 0; i + 1 < $#; i++)); do
  [[ ${arguments[i]} == --config ]] && read_options "${arguments[i + 1]}"
done
while [[ ${1-} == -* ]]; do
  case $1 in
    --help | -h) usage && exit 0 ;;
    *=*) fail "write '${1%%=*} ${1#*=}', with a space" ;;
  esac
  (($# >= 2)) || fail "$1 needs a value"
  [[ $1 == --config ]] || set_option "${1#--}" "$2"
  shift 2
done
if (($# < 1 || $# > 3)); then
  usage >&2
  exit 1
fi
data=$1
log_dir=${2:-$data/log}
feat_dir=${3:-$data/data}

program=$(command -v kaldi-nsgt) ||
  program=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")/.venv/bin/kaldi-nsgt
[[ -x $program ]] || fail "kaldi-nsgt is not on PATH; install kaldi_nsgt, or add it in path.sh"
read -ra launcher <<<"$cmd"
command -v "${launcher[0]-}" >/dev/null ||
  fail "cannot find the launcher '$cmd'; without Kaldi, use kaldi-nsgt make-feats"

if [[ -z $feat_config ]]; then
  feat_config=conf/$feat_type.conf
  [[ -f $feat_config ]] || feat_config=conf/mfcc.conf
fi
[[ -f $feat_config ]] || fail "there is no config file $feat_config; an empty one gives the defaults"
[[ -f $data/wav.scp ]] || fail "there is no $data/wav.scp"

# Launchers paste their arguments into a shell command, and the log's name without any quotes.
log=$log_dir/make_${feat_type}_$(basename "$(cd "$data" && pwd)")
special='[][;&|<>(){}*?$`\"'\'']|JOB'
[[ $log =~ [[:space:]] ]] && fail "Kaldi's launchers cannot write to a log with a space: $log"
[[ $log$program$feat_dir =~ $special || ($feat_dir != /* && $PWD =~ $special) ]] &&
  fail "Kaldi's launchers cannot pass '${BASH_REMATCH[0]}' in a path; use kaldi-nsgt make-feats"

if [[ -x utils/validate_data_dir.sh ]]; then
  validate || exit 1
fi

plan=$("$program" step plan --type="$feat_type" --config="$feat_config" --nj="$nj" \
  --compress="$compress" --write-utt2num-frames="$write_utt2num_frames" \
  --write-utt2dur="$write_utt2dur" -- "$data" "$log_dir" "$feat_dir") || exit 1
jobs=${plan%% *}
staging=${plan#* }

if ! "${launcher[@]}" "JOB=1:$jobs" "$log.JOB.log" "$program" step job "$staging" JOB; then
  "$program" step discard "$staging"
  grep -hs '^ERROR' "$log".*.log | head -n 3 >&2
  fail "a job failed, so the earlier features stay; see $log.*.log"
fi
"$program" step finish "$staging" || exit 1
echo "$0: Succeeded creating $feat_type features for $data"
