# shellcheck shell=bash
# Kaldi's launcher. The corpora are small, so run.sh runs several systems at once, each as one job.
export train_cmd=${train_cmd:-run.pl}
