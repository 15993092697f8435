"""The files frame_shift and conf/<type>.conf, in the forms that Kaldi's scripts accept."""

from collections.abc import Container, Mapping

from kaldi_nsgt.extraction.extractor import InputOptions
from kaldi_nsgt.features.shared.frontend import FrontEndOptions
from kaldi_nsgt.options import Value, config_text

_USUAL_SHIFT = "0.01"
# For each type, the fields of Kaldi's options class. Every Kaldi program that reads such a config
# accepts these.
_COMMON_OPTIONS = {
    *("sample_frequency", "allow_downsample", "allow_upsample", "frame_length", "frame_shift"),
    *("snip_edges", "dither", "remove_dc_offset", "round_to_power_of_two", "window_type"),
    *("preemphasis_coefficient", "blackman_coeff", "num_mel_bins", "low_freq", "high_freq"),
    *("vtln_low", "vtln_high", "use_energy", "energy_floor", "raw_energy", "htk_compat"),
}
_KALDI_OPTIONS = {
    "mfcc": {*_COMMON_OPTIONS, "num_ceps", "cepstral_lifter"},
    "fbank": {*_COMMON_OPTIONS, "use_log_fbank", "use_power"},
}


def frame_shift_text(options: FrontEndOptions, given: Container[str]) -> str:
    """Format the frame shift as steps/make_mfcc.sh does: utils/combine_data.sh compares bytes.

    That step writes 0.01 unless its config has the option, and then three decimals. We write more
    decimals where three would be inexact.
    """
    seconds = options.frames.shift_seconds
    exact, rounded = f"{seconds:.9g}", f"{seconds:.3f}"
    if float(rounded) != float(exact) or (exact == _USUAL_SHIFT and "frame_shift" not in given):
        return f"{exact}\n"
    return f"{rounded}\n"


def saved_config(feature_type: str, options: FrontEndOptions, given: Mapping[str, Value]) -> str:
    """Return a config that repeats the run. Kaldi accepts it too, if it has those features."""
    values, declared = options.values(), options.declared()
    left_out = set() if "frame_shift" in given else {"frame_shift"}  # see `frame_shift_text`
    ours = values.keys() - _KALDI_OPTIONS.get(feature_type, values)
    unchanged = {name for name in ours if values[name] == declared[name].default}
    # A preset would give its own values to the options that are missing.
    left_out |= unchanged if "preset" in unchanged else set()
    inputs = InputOptions.picked_from(given)
    usual = [key for key, value in inputs.values().items() if value == getattr(InputOptions, key)]
    return config_text(options, left_out) + config_text(inputs, usual)
