#!/usr/bin/env bash
# Replaces steps/make_fbank.sh in a Kaldi recipe, with the same arguments. See make_feats.sh.
exec "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/make_feats.sh" --feat-type fbank "$@"
