# shellcheck shell=bash disable=SC2034,SC2154
# How a recognition recipe starts and ends. Its run.sh sets usage, and sources this file first.

common=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
# shellcheck source=/dev/null
. "$common/portable.sh"
corpus='' noise='' work='' nj=$(cores) stage=0 skip='' lm_weight='' switches=()

fail() {
  echo "$0: $*" >&2
  exit 1
}

# parse_options <argument>...: takes the options that $usage lists, each into the variable of its name.
parse_options() {
  local kind name value=' (<([a-z]+)>)?'
  while (($#)); do
    if [[ $1 == --help || $1 == -h ]]; then echo "$usage" && exit 0; fi
    [[ $1 =~ ^--[a-z-]+$ && $usage =~ [[:space:]]$1$value ]] ||
      fail "unknown option $1"$'\n'"$usage"
    kind=${BASH_REMATCH[2]} name=${1#--}
    [[ -z $kind || ${2-} ]] || fail "$1 needs a value"
    case $kind in
      '') switches+=("$1") ;;
      dir) printf -v "${name//-/_}" %s "$(absolute "$2")" && shift ;;
      *)
        [[ $kind != n || $2 =~ ^(0|[1-9][0-9]*)$ ]] || fail "$1 needs a whole number"
        printf -v "${name//-/_}" %s "$2" && shift ;;
    esac
    shift
  done
  ((nj > 0)) || fail "--nj must be at least 1"
}

given() { [[ " ${switches[*]} " == *" --$1 "* ]]; }

runs_stage() { ((stage <= $1 && $1 <= stop_stage)); }

begin() { runs_stage "$1" && echo "Stage $1: $2"; }

# enter_recipe <extras to install>
enter_recipe() {
  cd "$(dirname "$(realpath "$0")")" || exit 1
  if given quick; then work=${work:-$PWD/exp/quick}; fi
  work=${work:-$PWD}
  [[ -z ${KALDI_ROOT-} || -d $KALDI_ROOT/egs/wsj/s5/steps ]] ||
    fail "KALDI_ROOT has no egs/wsj/s5/steps; see docs/kaldi.md"
  "$common/../../tools/make_venv.sh" "$1"
  # shellcheck source=/dev/null
  . ./path.sh
}

# set_up <extras to install>: enters the recipe's folder, and chooses the recogniser.
set_up() {
  local name
  enter_recipe "$1"
  recogniser=embedded
  if [[ ${KALDI_ROOT-} ]]; then
    recogniser=kaldi
    for name in steps utils; do ln -sfn "$KALDI_ROOT/egs/wsj/s5/$name" "$name"; done
  elif command -v gmm-est >/dev/null; then
    echo "Using the embedded recogniser. For Kaldi's steps, set KALDI_ROOT; see docs/kaldi.md"
  fi
  data=$work/data/sets exp=$work/exp/$recogniser logs=$work/exp/log
  # shellcheck source=/dev/null
  . ./cmd.sh && . "$common/jobs.sh"
  if [[ $recogniser == kaldi ]]; then
    for name in gmm-est fstcompile; do
      command -v $name >/dev/null ||
        fail "$name is neither built under KALDI_ROOT nor on PATH; see docs/kaldi.md"
    done
    # shellcheck source=/dev/null
    . "$common/kaldi.sh"
  fi
  # shellcheck source=/dev/null
  . "./local/$recogniser.sh"
}

# download <url> <folder> <leading folders to strip>: a .tar.gz, unless the folder is there.
download() {
  [[ -d $2 ]] && return
  mkdir -p "$2.part"
  curl -fsSL "$1" | tar -xz --strip-components "$3" -C "$2.part" ||
    fail "cannot download $1; give the corpus with --corpus"
  mv "$2.part" "$2"
}

# Kept results depend on $settings, so a work folder serves only one set of them.
check_settings() {
  [[ ! -f $data/settings || $(<"$data/settings") == "$settings" ]] ||
    fail "$work holds a run with other settings ($(<"$data/settings")); use another --work"
}

# prepare_data <argument of local/prepare_data.py>...
prepare_data() {
  if [[ ! -f $data/settings ]]; then
    python local/prepare_data.py "$corpus" "$data" --noise "$noise" "${switches[@]}" "$@"
    echo "$settings" >"$data/settings"
  fi
  start "$exp/language" prepare_recogniser
  finish
}

# make_feats <folder> <data> <type> <flag>...: a copy of the data directory, with those features.
make_feats() {
  local dir=$1 source=$2
  shift 2
  mkdir -p "$dir"
  cp "$source"/{wav.scp,utt2spk,spk2utt,text} "$dir"
  if [[ $1 == plp ]]; then
    # Kaldi's programs read only WAV.
    sed -E "s/^([^ ]+) (.*\.flac)\$/\1 flac -cds '\2' |/" "$source/wav.scp" >"$dir/wav.scp"
    steps/make_plp.sh --nj 1 --cmd "$train_cmd" --plp-config conf/mfcc.conf "$dir"
  else
    kaldi-nsgt make-feats --nj 1 --config conf/mfcc.conf --type "$@" "$dir"
  fi
}

task() { python "$common/tasks.py" "$@"; }

# write_results <script in local/> <file>
write_results() {
  PYTHONPATH=$common${PYTHONPATH:+:$PYTHONPATH} python "local/$1" "$work" >"$work/$2.part"
  mv "$work/$2.part" "$work/$2"
  echo "See $work/$2"
}
