# shellcheck shell=bash disable=SC2034,SC2154
# What the recipes share when Kaldi is the recogniser. Each recipe's local/kaldi.sh sets
# $unknown_word, and for decode_gmm, $gmm_weight and a function gmm_lattices.

lang=$exp/lang
one_job=(--nj 1 --cmd "$train_cmd")

prepare_recogniser() {
  mkdir -p "$exp"
  cp -r "$data/dict" "$exp/" # Kaldi adds to it
  utils/prepare_lang.sh "$exp/dict" "$unknown_word" "$exp/lang_tmp" "$lang"
  arpa2fst --disambig-symbol=#0 --read-symbol-table="$lang/words.txt" "$data/dict/lm.arpa" "$lang/G.fst"
}

# rough_ctm <decoding's folder> <LM weight>: the words, without the exact times that ROVER needs.
rough_ctm() {
  lattice-to-ctm-conf --inv-acoustic-scale="$2" "ark:gunzip -c $1/lat.1.gz |" - |
    utils/int2sym.pl -f 5 "$lang/words.txt" >"$1/ctm"
}

# own_copy <data> <copy>: Kaldi's steps write into data directories, and systems share them.
own_copy() {
  mkdir -p "$2"
  cp "$1"/{feats.scp,utt2spk,spk2utt,text} "$2"
  steps/compute_cmvn_stats.sh "$2"
}

write_states() { ali-to-pdf "$1/final.mdl" "ark:gunzip -c $1/ali.1.gz |" "ark:$1/states.ark"; }

# decode_gmm <model's folder> <data>: into decode/ctm and decode/states.ark there.
decode_gmm() {
  local dir=$1 test=$2 weight scale
  # $gmm_weight is for 39 dimensions. It grows with their root, as in the embedded recogniser.
  weight=${lm_weight:-$(gmm-info "$dir/final.mdl" |
    awk -v weight="$gmm_weight" '/dimension/ { printf "%.0f", weight * sqrt($NF / 39) }')}
  scale=$(awk "BEGIN { print 1 / $weight }")
  [[ -d $dir/graph ]] || utils/mkgraph.sh "$lang" "$dir" "$dir/graph"
  gmm_lattices "$dir" "$test" "$scale"
  if [[ -f $lang/phones/word_boundary.int ]]; then
    steps/get_ctm_conf.sh --cmd "$train_cmd" --min-lmwt "$weight" --max-lmwt "$weight" \
      "$test" "$dir/graph" "$dir/decode"
    cp "$dir/decode/score_$weight"/*.ctm "$dir/decode/ctm"
  else
    rough_ctm "$dir/decode" "$weight"
  fi
  lattice-best-path --acoustic-scale="$scale" "ark:gunzip -c $dir/decode/lat.1.gz |" ark:/dev/null ark:- |
    ali-to-pdf "$dir/final.mdl" ark:- "ark:$dir/decode/states.ark"
}

# Phone recognition needs phones that are the same in all places of a word.
# This makes two such languages in <folder>, which the recipe calls $word_lang and $phone_lang.
prepare_phones() {
  local dir=$1 unit count
  for unit in words phones; do cp -r "$data/dict" "$dir/dict_$unit"; done
  awk -v unknown="$unknown_word" '{ print $1, $1 } END { print unknown, "SIL" }' \
    "$data/dict/nonsilence_phones.txt" >"$dir/dict_phones/lexicon.txt"
  for unit in words phones; do
    utils/prepare_lang.sh --position-dependent-phones false "$dir/dict_$unit" "$unknown_word" \
      "$dir/tmp_$unit" "$dir/$unit"
  done
  cp "$lang/G.fst" "$word_lang"
  count=$(wc -l <"$data/dict/nonsilence_phones.txt")
  awk -v n="$count" '{ print 0, 0, $1, $1, log(n) } END { print 0 }' "$data/dict/nonsilence_phones.txt" |
    fstcompile --{i,o}symbols="$phone_lang/words.txt" | fstarcsort >"$phone_lang/G.fst"
}

decode_phones() { lang=$phone_lang lm_weight=${lm_weight:-$phone_weight} decode_gmm "$@"; }

train_net() {
  ../../../local/train_tandem.sh --cmd "$train_cmd" --architecture "$4" --targets "$5" \
    --train-opts "${*:6}" "$2" "$3" "$1"
}

apply_net() { ../../../local/make_tandem_feats.sh "${one_job[@]}" "${@:4}" "$2" "$3" "$1"; }
