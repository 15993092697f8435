#!/usr/bin/env bash
# Writes a data directory with the features of a net from local/train_tandem.sh, alone or behind
# other features. Run it from a Kaldi recipe.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

usage() {
  cat <<END
Usage: $0 [options] <data-dir> <tandem-dir> <new-data-dir>
<data-dir> has the kind of features that the net was trained on.
Options:
  --append-to <data-dir>  put its features in front, normalised by speaker and with deltas
  --delta-order <n>       of those features (2)
  --dim <n>               tandem dimensions (26, or the number of classes if that is lower)
  --nj <n>                number of jobs (4)
  --cmd <launcher>        run.pl, or queue.pl or slurm.pl with options (run.pl)
  --config <file>         the options above, as lines of name=value
END
}

set_option() {
  case ${1//-/_} in
    nj) [[ $2 =~ ^[1-9][0-9]*$ ]] || fail "--nj must be a number from 1 up, not '$2'" ;;
    dim | delta_order) [[ $2 =~ ^[0-9]+$ ]] || fail "--$1 must be a whole number, not '$2'" ;;
    append_to | cmd) ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "${1//-/_}" %s "$2"
}

# share <data-dir> <name>: each job's speakers, in a data directory of their own.
share() {
  local job part
  for ((job = 1; job <= nj; job++)); do
    part=$work/$job/$2
    mkdir -p "$part" &&
      utils/split_scp.pl -j "$nj" $((job - 1)) --utt2spk="$data/utt2spk" "$data/utt2spk" "$part/utt2spk" &&
      utils/filter_scp.pl "$part/utt2spk" "$1/feats.scp" >"$part/feats.scp" || exit 1
  done
}

echo "$0 $*"
# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh

append_to='' delta_order='' dim='' nj=4 cmd=run.pl positionals=()
parse_options "$@"
((${#positionals[@]} == 3)) || fail_with_usage
data=${positionals[0]} net=${positionals[1]}/final.net new=${positionals[2]%/}
[[ $new == /* ]] || new=$PWD/$new

program=$(find_program) || exit 1
read -ra launcher <<<"$cmd"
for tool in "${launcher[0]-}" utils/split_scp.pl steps/compute_cmvn_stats.sh; do
  command -v "$tool" >/dev/null || fail "cannot find '$tool'; run this from a Kaldi recipe"
done
if [[ $net$new =~ [[:space:],] ]] || upsets_launchers "$net $new"; then
  fail "Kaldi's scripts cannot pass the '${BASH_REMATCH[0]}' in $net or $new"
fi
for file in "$data"/{feats.scp,utt2spk,spk2utt} "$net" ${append_to:+"$append_to/feats.scp"}; do
  [[ -f $file ]] || fail "there is no $file"
done
[[ $new -ef $data || $new -ef $append_to ]] && fail "$new cannot be input and output"
speakers=$(wc -l <"$data/spk2utt")
((nj <= speakers)) || nj=$((speakers))

# The archives are new ones, so that an earlier feats.scp stays good if a job fails.
work=$new/data/tandem_$(date +%s)_$$
trap 'rm -rf "$work"' EXIT
flags=(${dim:+"--dim=$dim"})
share "$data" input
if [[ $append_to ]]; then
  share "$append_to" front
  flags+=("--append-to=$work/JOB/front" "--delta-order=${delta_order:-2}")
elif [[ $delta_order ]]; then
  echo "$0: WARNING: --delta-order has no effect without --append-to" >&2
fi
if ! "${launcher[@]}" "JOB=1:$nj" "$new/log/apply_tandem.JOB.log" "$program" apply-tandem \
  "${flags[@]}" "$net" "$work/JOB/input" "ark,scp:$work/JOB/feats.ark,$work/JOB/feats.scp"; then
  show_errors "$new"/log/apply_tandem.*.log
  fail "a job failed; see $new/log/apply_tandem.*.log"
fi
trap - EXIT

for name in wav.scp segments utt2spk spk2utt text spk2gender utt2dur reco2dur utt2num_frames \
  frame_shift reco2file_and_channel stm glm; do
  rm -f "$new/$name"
  [[ ! -f $data/$name ]] || cp "$data/$name" "$new/" || exit 1
done
LC_ALL=C sort "$work"/*/feats.scp >"$new/feats.scp" || exit 1
rm -rf "$work"/*/{input,front,feats.scp}
for earlier in "$new"/data/tandem_[0-9]*_[0-9]*; do [[ $earlier == "$work" ]] || rm -rf "$earlier"; done
steps/compute_cmvn_stats.sh "$new" || exit 1

show_job_warnings "$nj" "$new/log/apply_tandem.JOB.log"
if (($(wc -l <"$new/feats.scp") < $(wc -l <"$new/utt2spk"))); then
  echo "$0: some utterances got no features; run utils/fix_data_dir.sh $new"
fi
echo "$0: Succeeded. Train on $new without further deltas: --delta-opts --delta-order=0"
