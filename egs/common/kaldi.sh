# shellcheck shell=bash disable=SC2034,SC2154
# What the recipes share when Kaldi is the recogniser.

lang=$exp/lang
one_job=(--nj 1 --cmd "$train_cmd")

# prepare_language <the unknown word>
prepare_language() {
  mkdir -p "$exp"
  cp -r "$data/dict" "$exp/" # Kaldi adds to it
  utils/prepare_lang.sh "$exp/dict" "$1" "$exp/lang_tmp" "$lang"
  arpa2fst --disambig-symbol=#0 --read-symbol-table="$lang/words.txt" "$data/dict/lm.arpa" "$lang/G.fst"
}

# rough_ctm <decoding's folder> <LM weight>: the words, without the exact times that ROVER needs.
rough_ctm() {
  lattice-to-ctm-conf --inv-acoustic-scale="$2" "ark:gunzip -c $1/lat.1.gz |" - |
    utils/int2sym.pl -f 5 "$lang/words.txt" >"$1/ctm"
}
