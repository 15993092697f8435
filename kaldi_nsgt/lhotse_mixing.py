"""Base classes that tell lhotse how to mix the stored features of the extractors in lhotse.py."""

import math

import numpy as np
from lhotse.utils import LOG_EPSILON

from kaldi_nsgt.dsp.arrays import Booleans, Floats
from kaldi_nsgt.errors import InputError

_FAR_BELOW_ANY_LOG = -900


class NonOverlappingMixing:
    """Supports appending and padding, which lhotse also does by `mix`, for any feature type."""

    @staticmethod
    def mix(features_a: Floats, features_b: Floats, energy_scaling_factor_b: float) -> Floats:
        has_a, has_b = _has_sound(features_a), _has_sound(features_b)
        # lhotse rounds times to frames, so adjacent cuts can share a frame or leave a gap of one.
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
        """Return infinity, so that any SNR gives a scaling factor of NaN, which `mix` refuses."""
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
    """Mark padding, and the frames outside a track, which lhotse's mixer fills with -1000."""
    is_padding = (features == np.float32(LOG_EPSILON)).all(axis=1)
    return is_padding | (features < _FAR_BELOW_ANY_LOG).all(axis=1)


def _has_sound(features: Floats) -> Booleans:
    is_custom_padding = (features == features[:, :1]).all(axis=1) & (features.shape[1] > 1)
    return ~(_is_absent(features) | is_custom_padding)


def _with_gaps_padded(features: Floats) -> Floats:
    features[(features < _FAR_BELOW_ANY_LOG).all(axis=1)] = LOG_EPSILON
    return features
