# shellcheck shell=bash disable=SC2154
# run.sh's recogniser functions, without Kaldi. local/kaldi.sh has the same ones.
# A system's folder gets $model, states.ark, decode/ctm and decode/states.ark.

# shellcheck disable=SC2034
model=final.gmm

prepare_recogniser() { :; }

# train_and_decode <folder> <train> <test> <flag>...
train_and_decode() {
  local flags=(--iterations "$iterations" ${gaussians:+--gaussians "$gaussians"} "${@:4}")
  task train "$1" "$data/dict" "$2" "${flags[@]}"
  task decode "$1/decode" "$data/dict" "$1" "$3" "${flags[@]}" ${lm_weight:+--lm-weight "$lm_weight"}
}

# monophones <folder> <train> <test> [plain]; plain is without normalisation and deltas.
monophones() { train_and_decode "$1" "$2" "$3" ${4:+--norm-means=false --delta-order=0}; }

# after_vtln <folder> <train> <test> <folder before VTLN>; also writes components.ark.
after_vtln() { monophones "$1" "$2" "$3"; }

# with_hlda <folder> <after_vtln's folder for the first features> <features>...
with_hlda() {
  local dir=$1 base=$2 set
  shift 2
  for set in train test_clean; do
    task paste "$dir/pasted_$set" "${@/%//$set}"
  done
  kaldi-nsgt hlda-stats "$dir/pasted_train" "ark:$base/components.ark" "$dir/hlda.stats"
  # Pasted streams get the ridge that local/combine_hlda.sh gives them.
  kaldi-nsgt estimate-hlda --dim 39 ${2:+--ridge 0.05} "$dir/hlda.mat" "$dir/hlda.stats"
  for set in train test_clean; do
    task project "$dir/$set" "$dir/pasted_$set" "$dir/hlda.mat"
  done
  monophones "$dir" "$dir/train" "$dir/test_clean" plain
}

prepare_phones() { :; }

# phones <folder> <features> <delta order>: phone recognition, without a language model.
phones() {
  train_and_decode "$1" "$2"/{train,test_clean} --delta-order "$3" --unit phone \
    --lm-weight "$phone_weight"
}

# as_words <folder> <phones' folder> <features> <delta order>: the same model, on words.
as_words() { train_and_decode "$1" "$3"/{train,test_clean} --delta-order "$4"; }

# align_test <folder> <phones' folder> <test>: writes each frame's phone to decode/classes.
align_test() { task align "$1/decode" "$data/dict" "$2" "$3"; }

# train_net <folder> <data> <phones' folder> <architecture> <phones or states> <flag>...
train_net() {
  kaldi-nsgt train-tandem --architecture "$4" "${@:6}" "$2" "ark:$3/$5.ark" "$1/final.net"
}

# apply_net <new data> <data> <net's folder> <flag>...
apply_net() {
  mkdir -p "$1"
  cp "$2"/{utt2spk,text,frame_shift} "$1"
  kaldi-nsgt apply-tandem "${@:4}" "$3/final.net" "$2" "ark,scp:$1/feats.ark,$1/feats.scp"
}
