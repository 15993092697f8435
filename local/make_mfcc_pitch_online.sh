#!/usr/bin/env bash
# Replaces steps/make_mfcc_pitch_online.sh, with the same arguments. See make_feats.sh.
exec "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/make_mfcc_pitch.sh" --online true "$@"
