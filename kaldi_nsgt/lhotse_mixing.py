"""How lhotse combines our stored features. These are bases of the extractors in lhotse.py."""

import math

import numpy as np
from lhotse.utils import LOG_EPSILON

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.errors import InputError

_FAR_BELOW_ANY_LOG = -900


class SideBySide:
    """lhotse mixes stored features also to append or pad them. That much works for every type."""

    @staticmethod
    def mix(features_a: Floats, features_b: Floats, energy_scaling_factor_b: float) -> Floats:
        has_a, has_b = _has_sound(features_a), _has_sound(features_b)
        # Since frames are rounded, cuts that only touch can share one frame, or leave one out.
        if np.count_nonzero(has_a & has_b) > 1 or energy_scaling_factor_b != 1:
            raise InputError(
                "this extractor does not support feature-domain mixing, since its features are no "
                "log powers: stored cuts cannot overlap or take an SNR; mix the audio first"
            )
        rows = features_a.copy()
        from_b = ~has_a & (has_b | ~_is_absent(features_b))
        rows[from_b] = features_b[from_b]
        left_out = np.flatnonzero(_is_absent(rows)[1:-1] & has_a[:-2] & has_b[2:]) + 1
        rows[left_out] = rows[left_out - 1]
        return _with_gaps_padded(rows)

    @staticmethod
    def compute_energy(features: Floats) -> float:
        """Any SNR then gives a factor of NaN, which `mix` refuses."""
        return math.inf


class LogPowerMixing:
    @staticmethod
    def mix(features_a: Floats, features_b: Floats, energy_scaling_factor_b: float) -> Floats:
        scaled_b = LogPowerMixing.scale(features_b, energy_scaling_factor_b)
        return _with_gaps_padded(np.logaddexp(features_a, scaled_b))

    @staticmethod
    def compute_energy(features: Floats) -> float:
        return float(np.exp(features, dtype=np.float64).sum())

    @staticmethod
    def scale(features: Floats, energy_scaling_factor: float) -> Floats:
        return features + float(np.log(max(energy_scaling_factor, 1e-30)))


def _is_absent(features: Floats) -> Booleans:
    """Frames outside a track, which lhotse's mixer fills with -1000, and frames of padding."""
    is_padding = (features == np.float32(LOG_EPSILON)).all(axis=1)
    return is_padding | (features < _FAR_BELOW_ANY_LOG).all(axis=1)


def _has_sound(features: Floats) -> Booleans:
    is_own_padding = (features == features[:, :1]).all(axis=1) & (features.shape[1] > 1)
    return ~(_is_absent(features) | is_own_padding)


def _with_gaps_padded(features: Floats) -> Floats:
    features[(features < _FAR_BELOW_ANY_LOG).all(axis=1)] = LOG_EPSILON
    return features
