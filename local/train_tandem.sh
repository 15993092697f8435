#!/usr/bin/env bash
# Trains a tandem net on the phones or states of Kaldi's alignments. Run it from a Kaldi recipe.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

usage() {
  cat <<END
Usage: $0 [options] <data-dir> <ali-dir> <tandem-dir>
<ali-dir> has alignments of the same utterances, from a model of any features.
<tandem-dir> gets final.net, for local/make_tandem_feats.sh.
hilbert features may have either --phase-output; the net adapts to it.
Options:
  --architecture <name>  mlp, or for hilbert features hats, ipp, lthp or s-lthp (mlp)
  --targets <kind>       phones or states (phones)
  --train-opts <flags>   for kaldi-nsgt train-tandem, such as '--hidden-units=500 --num-threads=4'
  --cmd <launcher>       run.pl, or queue.pl or slurm.pl with options (run.pl)
  --config <file>        the options above, as lines of name=value
END
}

set_option() {
  case ${1//-/_} in
    targets) [[ $2 == phones || $2 == states ]] || fail "--targets must be phones or states" ;;
    architecture | train_opts | cmd) ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "${1//-/_}" %s "$2"
}

echo "$0 $*"
# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh

architecture=mlp targets=phones train_opts='' cmd=run.pl positionals=()
parse_options "$@"
((${#positionals[@]} == 3)) || fail_with_usage
data=${positionals[0]} ali_dir=${positionals[1]} dir=${positionals[2]}

program=$(find_program) || exit 1
read -ra launcher <<<"$cmd"
read -ra flags <<<"$train_opts"
command -v "${launcher[0]-}" >/dev/null || fail "cannot find '$cmd'; run this from a Kaldi recipe"
for word in "${positionals[@]}" "$architecture" "${flags[@]}"; do
  if [[ $word =~ [[:space:]] ]] || upsets_launchers "$word"; then
    fail "Kaldi's scripts cannot pass the '${BASH_REMATCH[0]}' in $word"
  fi
done
for file in "$data"/{feats.scp,utt2spk} "$ali_dir"/{final.mdl,phones.txt,num_jobs}; do
  [[ -f $file ]] || fail "there is no $file"
done
mkdir -p "$dir/log" || exit 1

alignments="ark:gunzip -c $(seq -s ' ' -f "${ali_dir//%/%%}/ali.%g.gz" "$(<"$ali_dir/num_jobs")") |"
if [[ $targets == states ]]; then
  convert=(ali-to-pdf "$ali_dir/final.mdl" "$alignments" "ark,t:$dir/classes.txt")
else
  # A phone's variants for the places in a word are one class, with the number of the first.
  awk '{ sub(/_[BEIS]$/, "", $1); if (!($1 in first)) first[$1] = $2; print $2, first[$1] }' \
    "$ali_dir/phones.txt" >"$dir/phone_classes.map"
  convert=(ali-to-phones --per-frame "$ali_dir/final.mdl" "$alignments"
    "ark,t:| utils/apply_map.pl -f 2- $dir/phone_classes.map >$dir/classes.txt")
fi

if ! "${launcher[@]}" "$dir/log/train_tandem.log" "${convert[@]}" '&&' "$program" train-tandem \
  --architecture="$architecture" "${flags[@]}" "$data" "ark:$dir/classes.txt" "$dir/final.net"; then
  show_errors "$dir/log/train_tandem.log"
  fail "training failed; see $dir/log/train_tandem.log"
fi
show_warnings "$dir/log/train_tandem.log"
echo "$0: Succeeded; $(grep -o 'the held-out frame error.*' "$dir/log/train_tandem.log")"
