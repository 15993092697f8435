#!/usr/bin/env bash
# Makes any kaldi_nsgt feature type for a data directory, with the arguments and the output files
# of Kaldi's steps/make_mfcc.sh. Link it into a recipe's local/, and run it from the recipe.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

usage() {
  cat <<END
Usage: $0 --feat-type <type> [options] <data-dir> [<log-dir> [<feat-dir>]]
<log-dir> defaults to <data-dir>/log, and <feat-dir> to <data-dir>/data.
Options:
  --feat-type <type>                   a type of kaldi-nsgt make-feats, or several joined by + (nsgt)
  --preset <name>                      enhanced or robust: for noise and rooms, on top of the config
  --mask <file>                        a model from kaldi-nsgt train-mask, in place of enhanced's
  --enhance <true|false>               the type's own features, of enhanced audio (false)
  --max-attenuation <dB>               with --enhance, the most that noise is turned down
  --online <true|false>                the features that a stream would give (false)
  --use-energy <true|false>            true keeps the energy that compute-vad needs, under a preset
  --feat-config <file>                 or --mfcc-config or --fbank-config
                                       (conf/<first type>.conf, else conf/mfcc.conf)
  --pitch-config <file>                or --online-pitch-config, for a joined pitch (with --online,
                                       conf/online_pitch.conf; else conf/pitch.conf, if it exists)
  --pitch-postprocess-config <file>    likewise, of process-kaldi-pitch-feats
  --paste-length-tolerance <n>         needless, since all types have the same frames
  --nj <n>                             number of jobs (4)
  --cmd <launcher>                     run.pl, or queue.pl or slurm.pl with options (run.pl)
  --compress <true|false>              (true)
  --write-utt2num-frames <true|false>  (true)
  --write-utt2dur <true|false>         (true)
  --recompute <true|false>             keep no utterance from earlier runs (false)
  --config <file>                      the options above, as lines of name=value
END
}

set_option() {
  local name=${1//-/_}
  case $name in
    mfcc_config | fbank_config) name=feat_config ;;
    online_pitch_config) name=pitch_config ;;
    feat_type | feat_config | preset | mask | max_attenuation | nj | cmd) ;;
    pitch_config | pitch_postprocess_config | paste_length_tolerance) ;;
    enhance | online | use_energy | compress | write_utt2num_frames | write_utt2dur | recompute)
      [[ $2 == true || $2 == false ]] || fail "--$1 must be true or false, not '$2'" ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "$name" %s "$2"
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

feat_type=nsgt feat_config='' nj=4
# shellcheck disable=SC2034 # read by name below
cmd=run.pl preset='' mask='' enhance='' max_attenuation='' online='' use_energy=''
# shellcheck disable=SC2034
pitch_config='' pitch_postprocess_config=''
compress=true write_utt2num_frames=true write_utt2dur=true recompute=false

positionals=()
parse_options "$@"
set -- "${positionals[@]}"
(($# >= 1 && $# <= 3)) || fail_with_usage
data=$1
log_dir=${2:-$data/log}
feat_dir=${3:-$data/data}

feat_type=${feat_type// /}
if [[ -z $pitch_config && $feat_type+ == *+pitch+* ]]; then
  [[ -f conf/pitch.conf ]] && pitch_config=conf/pitch.conf
  [[ $online == true && -f conf/online_pitch.conf ]] && pitch_config=conf/online_pitch.conf
fi
flags=()
for name in preset mask enhance max_attenuation online use_energy pitch_{,postprocess_}config; do
  [[ -z ${!name} ]] || flags+=("--${name//_/-}=${!name}")
done
if [[ -z $feat_config ]]; then
  feat_config=conf/${feat_type%%+*}.conf
  [[ -f $feat_config ]] || feat_config=conf/mfcc.conf
fi
[[ -f $feat_config ]] || fail "there is no config file $feat_config; an empty one gives the defaults"
[[ -f $data/wav.scp ]] || fail "there is no $data/wav.scp"

log=$log_dir/make_${feat_type}_$(basename "$(cd "$data" && pwd)")
prepare_launcher "$log" "$feat_dir" make-feats

if [[ -x utils/validate_data_dir.sh ]]; then
  validate || exit 1
fi

launch_run "$log" hold --type="$feat_type" --config="$feat_config" --nj="$nj" \
  "${flags[@]}" --compress="$compress" --write-utt2num-frames="$write_utt2num_frames" \
  --write-utt2dur="$write_utt2dur" --recompute="$recompute" -- "$data" "$log_dir" "$feat_dir"
echo "$0: Succeeded creating $feat_type features for $data"
