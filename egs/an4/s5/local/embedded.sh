# shellcheck shell=bash disable=SC2154
# run.sh's recogniser functions, without Kaldi. local/kaldi.sh has the same ones.
# A system's folder gets $model, states.ark, decode/ctm and decode/states.ark.

# shellcheck disable=SC2034
model=final.gmm

prepare_recogniser() { :; }

# monophones <folder> <train> <test> [plain]; plain is without normalisation and deltas.
monophones() {
  python local/tasks.py recognise "$data/dict" "$2" "$3" "$1" --iterations "$iterations" \
    ${gaussians:+--gaussians "$gaussians"} ${lm_weight:+--lm-weight "$lm_weight"} \
    ${4:+--norm-means=false --delta-order=0}
}

# after_vtln <folder> <train> <test> <folder before VTLN>; also writes components.ark.
after_vtln() { monophones "$1" "$2" "$3"; }

# with_hlda <folder> <after_vtln's folder for the first features> <features>...
with_hlda() {
  local dir=$1 base=$2 set
  shift 2
  for set in train test_clean; do
    python local/tasks.py paste "$dir/pasted_$set" "${@/%//$set}"
  done
  kaldi-nsgt hlda-stats "$dir/pasted_train" "ark:$base/components.ark" "$dir/hlda.stats"
  kaldi-nsgt estimate-hlda --dim 39 "$dir/hlda.mat" "$dir/hlda.stats"
  for set in train test_clean; do
    python local/tasks.py project "$dir/$set" "$dir/pasted_$set" "$dir/hlda.mat"
  done
  monophones "$dir" "$dir/train" "$dir/test_clean" plain
}
