#!/usr/bin/env bash
# Estimates HLDA on two kinds of features pasted together, or on one, with the mixture components
# of an aligned model as classes (Garau and Renals 2008). Run it from a Kaldi recipe.

# shellcheck source=/dev/null
. "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/nsgt_common.sh" || exit 1

# Two streams are much alike, and with a small ridge rows go to their difference.
ridge_for_two=0.05 ridge_for_one=1e-4

usage() {
  cat <<END
Usage: $0 [options] <data-dir> <second-data-dir> <pasted-data-dir> <ali-dir> <hlda-dir>
   or: $0 [options] <data-dir> <ali-dir> <hlda-dir>
<ali-dir> has alignments of <data-dir>, and a model of its features. <pasted-data-dir> is written.
<hlda-dir> gets hlda.mat, for features with deltas, and folded.mat, for spliced ones.
Options:
  --dim <n>         dimensions to keep (39)
  --ridge <x>       share of each column's variance to add as noise
                    ($ridge_for_two for two directories, $ridge_for_one for one)
  --nj <n>          number of jobs (4)
  --cmd <launcher>  run.pl, or queue.pl or slurm.pl with options (run.pl)
  --config <file>   the options above, as lines of name=value
END
}

set_option() {
  case $1 in
    dim | nj) [[ $2 =~ ^[1-9][0-9]*$ ]] || fail "--$1 must be a number from 1 up, not '$2'" ;;
    ridge)
      [[ $2 =~ ^([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$ ]] ||
        fail "--ridge must be a number from 0 up, not '$2'"
      ;;
    cmd) ;;
    *) fail "unknown option --$1; see --help" ;;
  esac
  printf -v "$1" %s "$2"
}

# launch [JOB=1:<n>] <log> <command>...
launch() {
  local log=$1
  [[ $1 == JOB=* ]] && log=$2
  "${launcher[@]}" "$@" && return
  show_errors "${log%%.JOB.log}"*
  fail "a job failed; see ${log/JOB/*}"
}

ali_setting() {
  [[ ! -f $ali_dir/$1 ]] || xargs <"$ali_dir/$1"
}

# Each utterance's warp factor. As in steps/make_mfcc.sh, spk2warp comes before utt2warp.
utterance_warps() {
  local table=/dev/null key=1
  if [[ -f $1/spk2warp ]]; then
    table=$1/spk2warp key=2
  elif [[ -f $1/utt2warp ]]; then
    table=$1/utt2warp
  fi
  table=$table awk -v key="$key" '
    BEGIN { while ((getline <ENVIRON["table"]) > 0) warps[$1] = $2 + 0 }
    { print(($key in warps) ? warps[$key] : 1) }' <"$1/utt2spk"
}

warn_of_different_warps() {
  local count
  count=$(paste <(utterance_warps "$data") <(utterance_warps "$second") |
    awk '$1 != $2 { count++ } END { print count + 0 }')
  ((count == 0)) ||
    echo "$0: WARNING: $data and $second have different warps (spk2warp or utt2warp) for" \
      "$count utterances. Both streams should share one set: copy the warps of one directory" \
      "to the other, and make its features again." >&2
}

# The start of a pipeline: one job's share of a data directory.
normalised() {
  local part=$1/split$nj/JOB
  echo "ark:apply-cmvn $(ali_setting cmvn_opts) --utt2spk=ark:$part/utt2spk" \
    "scp:$part/cmvn.scp scp:$part/feats.scp ark:- |"
}

# As steps/align_si.sh and steps/align_fmllr.sh give them to the model.
model_features() {
  local feats
  feats=$(normalised "$data")
  if [[ -f $ali_dir/final.mat ]]; then
    feats+=" splice-feats $(ali_setting splice_opts) ark:- ark:- |"
    feats+=" transform-feats $ali_dir/final.mat ark:- ark:- |"
  else
    feats+=" add-deltas $(ali_setting delta_opts) ark:- ark:- |"
  fi
  if [[ -f $ali_dir/trans.1 ]]; then
    feats+=" transform-feats --utt2spk=ark:$data/utt2spk ark:$dir/trans.ark ark:- ark:- |"
  fi
  echo "$feats"
}

echo "$0 $*"
# shellcheck source=/dev/null
[[ -f path.sh ]] && . ./path.sh

dim=39 ridge='' nj=4 cmd=run.pl positionals=()
parse_options "$@"
set -- "${positionals[@]}"
case $# in
  3) data=$1 second='' pasted=$1 ali_dir=$2 dir=$3 ridge=${ridge:-$ridge_for_one} ;;
  5) data=$1 second=$2 pasted=$3 ali_dir=$4 dir=$5 ridge=${ridge:-$ridge_for_two} ;;
  *) fail_with_usage ;;
esac

program=$(find_program) || exit 1
read -ra launcher <<<"$cmd"
for tool in "${launcher[0]-}" utils/split_data.sh ali-to-pdf; do
  command -v "$tool" >/dev/null || fail "cannot find '$tool'; run this from a Kaldi recipe"
done
for path in "$@"; do
  if [[ $path =~ [[:space:]] ]] || upsets_launchers "$path"; then
    fail "Kaldi's scripts cannot pass '${BASH_REMATCH[0]}' in a path: $path"
  fi
done
for file in "$data"/{feats.scp,cmvn.scp,utt2spk,spk2utt} ${second:+"$second/feats.scp"} \
  "$ali_dir"/{final.mdl,num_jobs,ali.1.gz}; do
  [[ -f $file ]] || fail "there is no $file"
done
ali_jobs=$(ali_setting num_jobs)
speakers=$(wc -l <"$data/spk2utt")
((nj <= speakers)) || nj=$((speakers))

if [[ $second ]]; then
  # steps/paste_feats.sh starts by removing the destination's features, and pairs jobs blindly.
  [[ $pasted -ef $data || $pasted -ef $second ]] && fail "$pasted cannot be input and output"
  cmp -s "$data/utt2spk" "$second/utt2spk" ||
    fail "$data and $second must have the same utt2spk; see utils/subset_data_dir.sh --utt-list"
  warn_of_different_warps
  steps/paste_feats.sh --nj "$nj" --cmd "$cmd" "$data" "$second" "$pasted" "$dir/log" \
    "$pasted/data" || exit 1
  steps/compute_cmvn_stats.sh "$pasted" "$dir/log" "$pasted/data" || exit 1
fi
mkdir -p "$dir/log" || exit 1
utils/split_data.sh "$data" "$nj" && utils/split_data.sh "$pasted" "$nj" || exit 1

# Through a script file, so that --nj need not be that of the alignments.
launch "JOB=1:$ali_jobs" "$dir/log/ali_to_pdf.JOB.log" ali-to-pdf "$ali_dir/final.mdl" \
  "ark:gunzip -c $ali_dir/ali.JOB.gz |" "ark,scp:$dir/pdfs.JOB.ark,$dir/pdfs.JOB.scp"
for ((job = 1; job <= ali_jobs; job++)); do cat "$dir/pdfs.$job.scp"; done >"$dir/pdfs.scp"
if [[ -f $ali_dir/trans.1 ]]; then
  for ((job = 1; job <= ali_jobs; job++)); do cat "$ali_dir/trans.$job"; done >"$dir/trans.ark"
fi

launch "JOB=1:$nj" "$dir/log/hlda_stats.JOB.log" \
  "$program" best-components "$ali_dir/final.mdl" "$(model_features)" "scp:$dir/pdfs.scp" \
  "ark,scp:$dir/classes.JOB.ark,$dir/classes.JOB.scp" '&&' \
  "$program" hlda-stats "$(normalised "$pasted") add-deltas ark:- ark:- |" \
  "scp:$dir/classes.JOB.scp" "$dir/JOB.stats"
stats=()
for ((job = 1; job <= nj; job++)); do
  stats+=("$dir/$job.stats")
  cat "$dir/classes.$job.scp"
done >"$dir/classes.scp"

launch "$dir/log/estimate_hlda.log" \
  "$program" estimate-hlda --dim="$dim" --ridge="$ridge" --folded="$dir/folded.mat" \
  "$dir/hlda.mat" "${stats[@]}"
ali_setting cmvn_opts >"$dir/cmvn_opts"
rm -f "${stats[@]}" "$dir"/pdfs.* "$dir/trans.ark" "$dir"/classes.*.scp

[[ ! $second ]] || show_job_warnings "$nj" "$dir/log/append.JOB.log"
show_job_warnings "$ali_jobs" "$dir/log/ali_to_pdf.JOB.log"
show_job_warnings "$nj" "$dir/log/hlda_stats.JOB.log"
show_warnings "$dir/log/estimate_hlda.log"
echo "$0: Succeeded. Train on $pasted with steps/train_lda_mllt.sh" \
  "--use-lda-mat $dir/folded.mat --mllt-iters '' --cmvn-opts '$(ali_setting cmvn_opts)'"
