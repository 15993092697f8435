#!/usr/bin/env bash
# The experiments of five papers on AN4, which conf/tables lists.
# With KALDI_ROOT set, Kaldi trains and decodes; without, the embedded recogniser does.
# Finished systems are kept, so a second run goes on from there.
# shellcheck disable=SC2034,SC2154 # variables are shared with the files sourced below
set -euo pipefail

usage="Usage: $0 [options]
  --corpus <dir>    AN4, with etc/ and wav/ (downloaded otherwise)
  --noise <dir>     noise recordings (white, pink and brown noise otherwise)
  --work <dir>      where data/, exp/ and RESULTS go (here; exp/quick or exp/dev with those flags)
  --systems <list>  names from conf/tables, with commas (all)
  --nj <n>          systems to run at once (all cores)
  --stage <n>       first stage; --stop-stage <n> is the last before the results
  --skip <pattern>  leave out the tasks whose names match this regular expression
  --lhotse          prepare the data through lhotse manifests
  --quick           a few systems on a sixth of the speakers: a check of the scripts
  --dev             test on held-out training speakers, for tuning
  --lm-weight <n>   in place of the recogniser's default"
# shellcheck source=/dev/null
. "$(dirname "$(realpath "$0")")/../../common/recipe.sh"
stop_stage=8 systems=''
parse_options "$@"
extras=eval,plot
if given lhotse; then extras=eval,lhotse,plot; fi
if runs_stage 6 || runs_stage 7; then extras+=,tandem; fi
if given dev; then work=${work:-$(dirname "$(realpath "$0")")/exp/dev}; fi
gaussians='' iterations=24 net_epochs=''
if given quick; then gaussians=300 iterations=10 net_epochs=4 systems=${systems:-quick}; fi
set_up "$extras"
settings="$corpus $noise ${switches[*]}${lm_weight:+ $lm_weight}"
check_settings
systems_dir=$exp
# shellcheck source=/dev/null
. "$common/systems.sh"

if begin 0 "corpus" && [[ -z $corpus ]]; then
  download "${AN4_URL:-https://github.com/cmusphinx/an4/archive/b567d132.tar.gz}" "$work/data/an4" 1
fi
corpus=${corpus:-$work/data/an4}

if begin 1 "data, with noisy copies"; then prepare_data; fi

titles=([2]="Tüske et al.: NSGT in noise" "Garau and Renals: STRAIGHT, VTLN and HLDA"
  "Shen et al.: trajectory filters" "Potamianos and Maragos: Teager cepstra and frequencies"
  "Kubo et al. and Tüske et al.: tandem nets" "the presets" "Tüske et al. as published")
for number in "${!titles[@]}"; do
  if begin "$number" "${titles[number]}"; then make_stage "$number" "${systems:-all}"; fi
done

echo "Stage 9: results"
write_results write_results.py RESULTS
