# shellcheck shell=bash disable=SC2034,SC2154
# Without Kaldi, the embedded recogniser's monophones stand where conf/systems asks for sat.
# local/kaldi.sh describes the functions.

acoustic_models=(mono)
size=(--norm-vars=false)
# A flat start on so few, long utterances finds its alignments slowly.
if given quick; then size+=(--gaussians 600 --iterations 30); fi

prepare_recogniser() { :; }

train_mono() {
  make_feats "$1/train" "$data/$2" "${@:3}"
  task train "$1" "$data/dict" "$1/train" "${size[@]}"
}

decode_mono() {
  make_feats "$1/data" "$3" "${@:4}"
  task decode "$1" "$data/dict" "$2" "$1/data" "${size[@]}" --lm-weight "${lm_weight:-10}"
}
