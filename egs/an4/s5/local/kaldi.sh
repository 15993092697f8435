# shellcheck shell=bash disable=SC2034,SC2154
# run.sh's recogniser functions, by Kaldi's own steps. local/embedded.sh describes them.

model=final.mdl
normalised=(--cmvn-opts --norm-vars=true)
gmm_weight=10 unknown_word='<OOV>' # Kaldi's usual weight
# The schedule of the embedded recogniser.
schedule=(--num-iters "$iterations" --max-iter-inc $((iterations * 3 / 4)))
triphone_size=(300 2000) # leaves and Gaussians

word_lang=$exp/phone_language/words phone_lang=$exp/phone_language/phones

# gmm_lattices <model's folder> <data> <acoustic scale>
gmm_lattices() {
  steps/decode.sh "${one_job[@]}" --skip-scoring true --acwt "$3" --beam 10 --lattice-beam 3 \
    --decode-extra-opts --min-active=50 "$1/graph" "$2" "$1/decode"
}

# train_monophones <folder> <train> <test> <option of train_mono.sh>...
train_monophones() {
  local dir=$1
  own_copy "$2" "$dir/train"
  own_copy "$3" "$dir/test"
  steps/train_mono.sh "${one_job[@]}" "${schedule[@]}" --realign-iters '1 2 3 4 5 6 8 12 16 20 23' \
    --totgauss "${gaussians:-1000}" "${@:4}" "$dir/train" "$lang" "$dir"
}

monophones() {
  local dir=$1 dynamics=("${normalised[@]}")
  [[ ${4-} ]] && dynamics=(--cmvn-opts --norm-means=false --delta-opts --delta-order=0)
  train_monophones "$dir" "$2" "$3" "${dynamics[@]}"
  write_states "$dir"
  decode_gmm "$dir" "$dir/test"
}

after_vtln() {
  local dir=$1
  own_copy "$2" "$dir/train"
  own_copy "$3" "$dir/test"
  steps/align_si.sh "${one_job[@]}" "$dir/train" "$lang" "$4" "$dir/ali"
  write_states "$dir/ali"
  kaldi-nsgt best-components "$4/final.mdl" "$2" "ark:$dir/ali/states.ark" "ark:$dir/components.ark"
  steps/train_deltas.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    "${normalised[@]}" "${triphone_size[@]}" "$dir/train" "$lang" "$dir/ali" "$dir"
  decode_gmm "$dir" "$dir/test"
}

with_hlda() {
  local dir=$1 base=$2 sources=("$1/train")
  own_copy "$3/train" "$dir/train"
  if [[ ${4-} ]]; then
    own_copy "$4/train" "$dir/second"
    sources+=("$dir/second" "$dir/pasted")
  fi
  shift 2
  task paste "$dir/test" "${@/%//test_clean}"
  steps/compute_cmvn_stats.sh "$dir/test"
  ../../../local/combine_hlda.sh "${one_job[@]}" "${sources[@]}" "$base/ali" "$dir/hlda"
  steps/train_lda_mllt.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    --use-lda-mat "$dir/hlda/folded.mat" --mllt-iters '' "${normalised[@]}" \
    "${triphone_size[@]}" "${sources[-1]}" "$lang" "$base/ali" "$dir"
  decode_gmm "$dir" "$dir/test"
}

phones() {
  lang=$word_lang train_monophones "$1" "$2"/{train,test_clean} "${normalised[@]}" \
    --delta-opts "--delta-order=$3"
  decode_phones "$1" "$1/test"
}

# triphones <folder> <features> <delta order>: all start from MFCC's alignments.
triphones() {
  own_copy "$2/train" "$1/train"
  own_copy "$2/test_clean" "$1/test"
  steps/train_deltas.sh --cmd "$train_cmd" "${schedule[@]}" --realign-iters '8 16' \
    "${normalised[@]}" --delta-opts "--delta-order=$3" \
    "${triphone_size[@]}" "$1/train" "$word_lang" "$exp/phones_mfcc" "$1"
  decode_phones "$1" "$1/test"
}

as_words() {
  cp "$2"/{final.mdl,tree,phones.txt,cmvn_opts,delta_opts} "$1"
  lang=$word_lang decode_gmm "$1" "$2/test"
}

align_test() {
  steps/align_si.sh "${one_job[@]}" "$2/test" "$word_lang" "$2" "$1/decode"
  ali-to-phones --per-frame "$2/final.mdl" "ark:gunzip -c $1/decode/ali.1.gz |" "ark,t:$1/decode/classes"
}
