# shellcheck shell=bash
# Kaldi's launcher. AN4 is small, so run.sh runs several systems at once, each as one job.
export train_cmd=${train_cmd:-run.pl}
