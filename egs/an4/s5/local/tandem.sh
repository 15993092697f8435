# shellcheck shell=bash disable=SC2154
# run.sh's stage of tandem systems. All train on clean speech and are tested on it.
# A system is named after its net, behind "mfcc_" (with deltas) or "statics_" (without).

tandem_sets="train test_clean"
nets=$exp/nets
# The phone loop's weight. MFCC and the tandem systems did best with it on held-out speakers.
# shellcheck disable=SC2034
phone_weight=4

# The features that a net sees.
input_of() {
  case $1 in
    mlp*_phase*) echo "$feats/mfcc_phasegram" ;;
    mlp*) echo "$feats/mfcc" ;;
    *_frequency) echo "$feats/hilbert_frequency" ;;
    *_paper) echo "$feats/hilbert_paper" ;;
    *) echo "$feats/hilbert" ;;
  esac
}

# tandem_net <folder> <net>: also gives the test frames' classes, in <folder>/decode.
tandem_net() {
  local dir=$1 input targets=phones flags=("${net_flags[@]}")
  input=$(input_of "$2")
  [[ $2 == *_states ]] && targets=states
  [[ $2 == *_frequency ]] && flags+=(--phase-steps=false)
  [[ $2 == *_paper ]] && flags+=(--phase-steps=false --fine-tune=false --dropout=0)
  train_net "$dir" "$input/train" "$exp/phones_mfcc" "${2%%_*}" $targets "${flags[@]}"
  task classify "$dir/decode" "$dir/final.net" "$input/test_clean"
}

# tandem_system <folder> <system> <phones or triphones>
tandem_system() {
  local dir=$1 net=$2 set front=()
  case $2 in
    mfcc_*) net=${2#mfcc_} front=(--delta-order 2) ;;
    statics_*) net=${2#statics_} front=(--delta-order 0) ;;
  esac
  for set in $tandem_sets; do
    apply_net "$dir/feats/$set" "$(input_of "$net")/$set" "$nets/$net" \
      ${front:+--append-to "$feats/mfcc/$set" "${front[@]}"}
  done
  "$3" "$dir" "$dir/feats" 0
}

tandem_stage() {
  local name set net_flags=()
  local all_nets=(s-lthp hats ipp lthp mlp mlp_phase {s-lthp,hats,ipp,lthp}_paper {s-lthp,ipp,lthp}_frequency)
  local systems=({mfcc_,statics_,}{s-lthp,hats} mfcc_{s-lthp,hats}_paper mfcc_s-lthp_frequency
    mfcc_mlp{,_phase})
  if [[ $recogniser == kaldi ]]; then all_nets+=(mlp{,_phase}_states); fi
  if given quick; then all_nets=(s-lthp) systems=(mfcc_s-lthp) net_flags=(--max-epochs=4); fi

  extract mfcc "$tandem_sets" mfcc
  extract hilbert "$tandem_sets" hilbert --normalize=false
  if ! given quick; then
    extract hilbert_paper "$tandem_sets" hilbert
    extract hilbert_frequency "$tandem_sets" hilbert --phase-output=frequency --normalize=false
    extract phasegram "$tandem_sets" phasegram
    finish
    for set in $tandem_sets; do
      start "$feats/mfcc_phasegram/$set" paste_features "$feats"/{mfcc,phasegram}/"$set"
    done
  fi
  start "$exp/phone_language" prepare_phones
  finish
  start "$exp/phones_mfcc" phones "$feats/mfcc" 2
  finish
  start "$nets/reference" align_test "$exp/phones_mfcc" "$feats/mfcc/test_clean"
  for name in "${all_nets[@]}"; do start "$nets/$name" tandem_net "$name"; done
  finish
  for name in "${systems[@]}"; do start "$exp/phones_$name" tandem_system "$name" phones; done
  finish
  if given quick; then return; fi

  start "$exp/words_mfcc" as_words "$exp/phones_mfcc" "$feats/mfcc" 2
  for name in mfcc_{mlp,mlp_phase,s-lthp}; do
    start "$exp/words_$name" as_words "$exp/phones_$name"{,/feats} 0
  done
  if [[ $recogniser == kaldi ]]; then
    start "$exp/triphones_mfcc" triphones "$feats/mfcc" 2
    for name in mfcc_mlp{,_phase}{,_states}; do
      start "$exp/triphones_$name" tandem_system "$name" triphones
    done
  fi
  finish
}
