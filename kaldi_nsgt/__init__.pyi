# Generated from the options' declarations by tests/support/stubs.py; do not edit.
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

__version__: str
__all__ = ["OnlineEnhancer", "OnlineExtractor", "compute", "enhance", "part_tones"]

class _Nsgt(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract the utterance's mean before filtering; an energy loses its own frame's mean."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    bandwidth: float
    """Equivalent rectangular bandwidth, in Hz."""
    filter_order: int
    """Number of one-pole stages in a filter."""
    filter_updates: int
    """How often to retune each filter to its output."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    integration: Literal["power", "magnitude"]
    """What the mel bands sum."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    fourier_blend: bool
    """Mix in MFCC's power spectrum, and take that alone in unvoiced frames."""
    fourier_share: float
    """Share of MFCC's spectrum in that blend, in fully voiced frames."""
    f0_warp: float
    """Warp each utterance by (150 Hz / its median F0) to this power; 0 for none."""
    preset: Literal["none", "robust", "enhanced"]
    """Other defaults, which given options override."""

class _Phasegram(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract the utterance's mean before filtering; an energy loses its own frame's mean."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    bandwidth: float
    """Equivalent rectangular bandwidth, in Hz."""
    filter_order: int
    """Number of one-pole stages in a filter."""
    filter_updates: int
    """How often to retune each filter to its output."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    max_phase_freq: float
    """Upper edge of the phasegram, in Hz."""
    center_phase: bool
    """Subtract the utterance's mean phase; the paper does not."""
    num_ceps: int
    """Number of DCT coefficients; 0 gives the phasegram."""

class _F0(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Has no effect: the tracker's band-pass always removes DC."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""

class _Gammatone(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract the utterance's mean before filtering; an energy loses its own frame's mean."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    bandwidth: float
    """Equivalent rectangular bandwidth, in Hz."""
    filter_order: int
    """Number of one-pole stages in a filter."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    integration: Literal["power", "magnitude"]
    """What the mel bands sum."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    filter_spacing: float
    """Distance between filters, in Hz; 0 for the bandwidth."""
    filter_bank: Literal["uniform", "auditory"]
    """Equal filters and mel bands, or the ear's spacing and bandwidths and a tenth root."""

class _Straight(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean from its samples."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    fourier_blend: bool
    """Mix in MFCC's power spectrum, and take that alone in unvoiced frames."""
    fourier_share: float
    """Share of MFCC's spectrum in that blend, in fully voiced frames."""
    f0_warp: float
    """Warp each utterance by (150 Hz / its median F0) to this power; 0 for none."""
    mode: Literal["full", "adaptive", "smooth"]
    """Both steps, the pitch-adaptive window alone, or the smoothing alone."""

class _Rasta(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean from its samples."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    filter: Literal["bank", "rasta", "delta", "octave", "data"]
    """Filters along time."""
    bank_peaks: str
    """For bank: each filter's peak, in Hz, with commas between."""
    octave_channels: int
    """For octave: number of channels, from the lowest."""
    filter_file: str
    """For data: the file from kaldi-nsgt estimate-filter."""
    add_static: bool
    """Put the unfiltered cepstra before the filtered ones."""

class _Hilbert(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract the utterance's mean before filtering."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Must be false: the phase's trend is that of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    normalize: bool
    """Give each track mean 0.5 and variance 0.25 over the utterance."""
    phase_output: Literal["phase", "frequency"]
    """The paper's phase, or the power-weighted frequency, which makes --normalize default to false."""

class _Teager(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract the utterance's mean before filtering; an energy loses its own frame's mean."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    gabor_bandwidth: float
    """Factor on each filter's bandwidth; 1 is half the mel triangle's base."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""

class _Moments(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean; for inst-freq, the utterance's."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    gabor_bandwidth: float
    """Factor on each filter's bandwidth; 1 is half the mel triangle's base."""
    estimator: Literal["centroid", "inst-freq"]
    """What is averaged."""
    gamma: float
    """Exponent of the amplitude that weights the average."""
    demodulator: Literal["hilbert", "energy-separation"]
    """How inst-freq is measured."""
    append_ceps: int
    """Number of MFCC to append, from C0 on."""

class _Mfcc(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean from its samples."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    integration: Literal["power", "magnitude"]
    """What the mel bands sum."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Put the frame's log energy in place of C0."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy or C0 last, and scale C0 as HTK does."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    preset: Literal["none", "robust", "enhanced"]
    """Other defaults, which given options override."""
    full_scale: float
    """What a sample at full scale counts as: 32768 in Kaldi, and 1 in lhotse."""

class _Fbank(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean from its samples."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    preset: Literal["none", "robust", "enhanced"]
    """Other defaults, which given options override."""
    full_scale: float
    """What a sample at full scale counts as: 32768 in Kaldi, and 1 in lhotse."""
    use_energy: bool
    """Add the frame's log energy as the first column."""
    energy_floor: float
    """Lower limit of the energy."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    htk_compat: bool
    """Put the energy last."""
    use_log_fbank: bool
    """Take the log of the bands."""
    use_power: bool
    """Sum power in the bands; if false, magnitudes."""

class _Pitch(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Has no effect: the tracker's band-pass always removes DC."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    add_pov_feature: bool
    """Give the warped voicing strength."""
    add_normalized_log_pitch: bool
    """Give log F0 less its mean around the frame."""
    add_delta_pitch: bool
    """Give the slope of log F0."""
    add_raw_log_pitch: bool
    """Give log F0."""
    pov_scale: float
    """Factor on the warped voicing strength."""
    pov_offset: float
    """Added to it after that."""
    pitch_scale: float
    """Factor on the normalised log F0."""
    normalization_left_context: int
    """Earlier frames in that mean."""
    normalization_right_context: int
    """Later frames in that mean, for which a stream must wait."""
    delta_pitch_scale: float
    """Factor on the slope."""
    delta_window: int
    """Frames on each side that give the slope."""
    delta_pitch_noise_stddev: float
    """Deviation of noise added to the slope, which is otherwise constant in gaps."""
    delay: int
    """Frames by which the features come late; their number stays."""

class _Any(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Has no effect: the tracker's band-pass always removes DC."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    bandwidth: float
    """Equivalent rectangular bandwidth, in Hz."""
    filter_order: int
    """Number of one-pole stages in a filter."""
    filter_updates: int
    """How often to retune each filter to its output."""
    round_to_power_of_two: bool
    """Round the FFT size up to a power of two."""
    preemphasis_coefficient: float
    """Pre-emphasis coefficient."""
    window_type: Literal["povey", "hamming", "hanning", "sine", "rectangular", "blackman"]
    """Window."""
    blackman_coeff: float
    """Constant term of the Blackman window."""
    integration: Literal["power", "magnitude"]
    """What the mel bands sum."""
    low_freq: float
    """Lower edge of the bands, in Hz."""
    high_freq: float
    """Upper edge of the bands, in Hz; if <= 0, added to Nyquist."""
    vtln_warp: float
    """VTLN warp factor."""
    vtln_low: float
    """Lower knee of the VTLN warp, in Hz."""
    vtln_high: float
    """Upper knee of the warp, in Hz; if < 0, added to Nyquist."""
    num_mel_bins: int
    """Number of mel bands."""
    noise_suppression: float
    """Largest attenuation of bands that hold only noise, in dB; 0 for none."""
    trajectory_smoothing: float
    """Standard deviation of a Gaussian that smooths each band along time, in ms; 0 for none."""
    power_law: float
    """Exponent that compresses the bands; 0 for the log."""
    num_ceps: int
    """Number of cepstra, with C0; 0 gives the log bands."""
    use_energy: bool
    """Add the frame's log energy as the first column."""
    energy_floor: float
    """Lower limit of the energy."""
    cepstral_lifter: float
    """Liftering constant; 0 for none."""
    htk_compat: bool
    """Put the energy last."""
    raw_energy: bool
    """Take the energy before pre-emphasis and the window."""
    fourier_blend: bool
    """Mix in MFCC's power spectrum, and take that alone in unvoiced frames."""
    fourier_share: float
    """Share of MFCC's spectrum in that blend, in fully voiced frames."""
    f0_warp: float
    """Warp each utterance by (150 Hz / its median F0) to this power; 0 for none."""
    preset: Literal["none", "robust", "enhanced"]
    """Other defaults, which given options override."""
    max_phase_freq: float
    """Upper edge of the phasegram, in Hz."""
    center_phase: bool
    """Subtract the utterance's mean phase; the paper does not."""
    filter_spacing: float
    """Distance between filters, in Hz; 0 for the bandwidth."""
    filter_bank: Literal["uniform", "auditory"]
    """Equal filters and mel bands, or the ear's spacing and bandwidths and a tenth root."""
    mode: Literal["full", "adaptive", "smooth"]
    """Both steps, the pitch-adaptive window alone, or the smoothing alone."""
    filter: Literal["bank", "rasta", "delta", "octave", "data"]
    """Filters along time."""
    bank_peaks: str
    """For bank: each filter's peak, in Hz, with commas between."""
    octave_channels: int
    """For octave: number of channels, from the lowest."""
    filter_file: str
    """For data: the file from kaldi-nsgt estimate-filter."""
    add_static: bool
    """Put the unfiltered cepstra before the filtered ones."""
    normalize: bool
    """Give each track mean 0.5 and variance 0.25 over the utterance."""
    phase_output: Literal["phase", "frequency"]
    """The paper's phase, or the power-weighted frequency, which makes --normalize default to false."""
    gabor_bandwidth: float
    """Factor on each filter's bandwidth; 1 is half the mel triangle's base."""
    estimator: Literal["centroid", "inst-freq"]
    """What is averaged."""
    gamma: float
    """Exponent of the amplitude that weights the average."""
    demodulator: Literal["hilbert", "energy-separation"]
    """How inst-freq is measured."""
    append_ceps: int
    """Number of MFCC to append, from C0 on."""
    full_scale: float
    """What a sample at full scale counts as: 32768 in Kaldi, and 1 in lhotse."""
    use_log_fbank: bool
    """Take the log of the bands."""
    use_power: bool
    """Sum power in the bands; if false, magnitudes."""
    add_pov_feature: bool
    """Give the warped voicing strength."""
    add_normalized_log_pitch: bool
    """Give log F0 less its mean around the frame."""
    add_delta_pitch: bool
    """Give the slope of log F0."""
    add_raw_log_pitch: bool
    """Give log F0."""
    pov_scale: float
    """Factor on the warped voicing strength."""
    pov_offset: float
    """Added to it after that."""
    pitch_scale: float
    """Factor on the normalised log F0."""
    normalization_left_context: int
    """Earlier frames in that mean."""
    normalization_right_context: int
    """Later frames in that mean, for which a stream must wait."""
    delta_pitch_scale: float
    """Factor on the slope."""
    delta_window: int
    """Frames on each side that give the slope."""
    delta_pitch_noise_stddev: float
    """Deviation of noise added to the slope, which is otherwise constant in gaps."""
    delay: int
    """Frames by which the features come late; their number stays."""

class _PartTones(TypedDict, total=False):
    sample_frequency: float
    """Sample rate of the audio, in Hz."""
    allow_downsample: bool
    """Resample audio that has a higher rate."""
    allow_upsample: bool
    """Resample audio that has a lower rate."""
    frame_length: float
    """Frame length, in ms."""
    frame_shift: float
    """Frame shift, in ms."""
    snip_edges: bool
    """Keep only frames that fit within the audio. If false, there is one frame for each shift, and the audio is mirrored at its ends."""
    dither: float
    """Standard deviation of added noise, in 16-bit steps."""
    remove_dc_offset: bool
    """Subtract each frame's mean from its samples."""
    subtract_mean: bool
    """Subtract each feature's mean over the utterance."""
    online: bool
    """Compute as on a stream: running estimates replace values of the whole utterance."""
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    enhance: bool
    """Compute the features of the audio that kaldi-nsgt enhance gives."""
    mask: str
    """Net that turns down noise and reverberation: 'enhanced' or 'enhanced2', which ship, or a file from train-mask. Without --enhance, it brings the defaults of --preset=enhanced."""
    min_f0: float
    """Lowest F0 that the tracker considers, in Hz."""
    max_f0: float
    """Highest F0 that the tracker considers, in Hz."""
    f0_gaps: Literal["linear", "tracked"]
    """The tracker's F0 in weakly voiced frames, a straight line or the faint contour."""
    bandwidth: float
    """Equivalent rectangular bandwidth, in Hz."""
    filter_order: int
    """Number of one-pole stages in a filter."""
    filter_updates: int
    """How often to retune each filter to its output."""

@overload
def compute(
    feature_type: Literal["nsgt"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Nsgt],
) -> NDArray[np.float32]:
    """Compute the features of one utterance.

    Parameters
    ----------
    feature_type : str
        The front end, such as "nsgt", "phasegram", "f0" or "mfcc", or several side by side, as in
        "fbank + pitch".
    samples : array_like [shape=(N,), (1, N) or (N, 1)]
        One channel of audio. Integers are at their type's full scale, and floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz.
    f0 : array_like [shape=(frames,) or (frames, 2)], optional
        A pitch track to use in place of the tracker's: F0 in Hz with 0 for unvoiced frames, or
        Kaldi's two columns of NCCF and Hz. Types that use no pitch ignore it.
    **options
        The program's flags with underscores, such as `num_ceps=20`. `sample_frequency` defaults to
        `sample_rate`.

    Returns
    -------
    features : np.ndarray [shape=(frames, dimensions), dtype=float32]
        One row for each frame of Kaldi's MFCC: by default, 25 ms every 10 ms.

    Raises
    ------
    ValueError
        For an unknown or impossible option, audio that is not finite or is shorter than a frame,
        or an unusable F0 track.

    Examples
    --------
    One second of a 200 Hz tone with ten harmonics gives 98 frames of 13 cepstra:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> time = np.arange(16000) / 16000
    >>> tone = sum(0.1 / j * np.cos(2 * np.pi * 200 * j * time) for j in range(1, 11))
    >>> kaldi_nsgt.compute("nsgt", tone, 16000).shape
    (98, 13)

    The type "f0" gives the voicing strength, and F0 in Hz:

    >>> strength, f0 = kaldi_nsgt.compute("f0", tone, 16000)[50]
    >>> print(f"{strength:.1f}, {f0:.0f} Hz")
    1.0, 200 Hz"""

@overload
def compute(
    feature_type: Literal["phasegram"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Phasegram],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["f0"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_F0],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["gammatone"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Gammatone],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["straight"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Straight],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["rasta"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Rasta],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["hilbert"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Hilbert],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["teager"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Teager],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["moments"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Moments],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["mfcc"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Mfcc],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["fbank"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Fbank],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: Literal["pitch"],
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Pitch],
) -> NDArray[np.float32]: ...
@overload
def compute(
    feature_type: str,
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_Any],
) -> NDArray[np.float32]: ...
def part_tones(
    samples: ArrayLike,
    sample_rate: float,
    f0: ArrayLike | None = None,
    **options: Unpack[_PartTones],
) -> NDArray[np.complex64]:
    """Compute the complex output of the filter on each harmonic (Tüske et al. 2012, eq. 1).

    The filters have unit gain, and there is no pre-emphasis. So a harmonic A cos φ(t) gives
    (A/2) exp(iφ(t)), with t at the frame's centre.

    Parameters
    ----------
    samples : array_like [shape=(N,), (1, N) or (N, 1)]
        One channel of audio. Integers are at their type's full scale, and floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz.
    f0 : array_like [shape=(frames,) or (frames, 2)], optional
        A pitch track in Hz to use in place of the tracker's, as for `compute`.
    **options
        The frame, pitch and filter options of "nsgt", such as `bandwidth` in Hz.

    Returns
    -------
    tones : np.ndarray [shape=(frames, harmonics), dtype=complex64]
        The outputs on the int16 scale, where full scale is 32768. Column j - 1 is harmonic j, and
        is zero in frames where that harmonic lies above Nyquist.

    Raises
    ------
    ValueError
        For bad options, audio or F0, as in `compute`.

    Examples
    --------
    Recover the amplitudes of three harmonics while F0 glides from 250 to 350 Hz. The fourth
    harmonic is absent:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> phase = 2 * np.pi * np.cumsum(np.linspace(250, 350, 16000)) / 16000
    >>> glide = 0.4 * np.cos(phase) + 0.2 * np.cos(2 * phase) + 0.1 * np.cos(3 * phase)
    >>> tones = kaldi_nsgt.part_tones(glide, 16000)
    >>> print(np.round(2 * np.abs(tones[50, :4]) / 32768, 2))
    [0.4 0.2 0.1 0. ]"""

class OnlineExtractor:
    """Compute features while the audio arrives, in constant memory.

    However the audio is cut into chunks, the frames are those of `compute(..., online=True)`.

    Parameters
    ----------
    feature_type : str
        Any front end but "hilbert".
    sample_rate : float
        The rate of the chunks, in Hz.
    **options
        As for `compute`.

    Attributes
    ----------
    dim : int
        The number of columns.
    delay : float
        The most audio that must follow a frame's end before the frame is returned, in seconds.

    Examples
    --------
    Track the F0 of a 200 Hz tone, in chunks of 100 ms:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> time = np.arange(16000) / 16000
    >>> tone = sum(0.1 / j * np.cos(2 * np.pi * 200 * j * time) for j in range(1, 11))
    >>> extractor = kaldi_nsgt.OnlineExtractor("f0", 16000)
    >>> ready = [extractor.accept_waveform(chunk) for chunk in np.split(tone, 10)]
    >>> print(f"{ready[5][0, 1]:.0f} Hz")
    200 Hz

    The last frames wait for the end of the input. With them, the result equals that of `compute`:

    >>> rest = extractor.input_finished()
    >>> print(f"{len(rest)} frames, for a delay of {extractor.delay:.2f} s")
    11 frames, for a delay of 0.11 s
    >>> whole = kaldi_nsgt.compute("f0", tone, 16000, online=True)
    >>> np.array_equal(np.vstack([*ready, rest]), whole)
    True"""

    dim: int
    delay: float
    @overload
    def __init__(
        self, feature_type: Literal["nsgt"], sample_rate: float, **options: Unpack[_Nsgt]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["phasegram"], sample_rate: float, **options: Unpack[_Phasegram]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["f0"], sample_rate: float, **options: Unpack[_F0]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["gammatone"], sample_rate: float, **options: Unpack[_Gammatone]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["straight"], sample_rate: float, **options: Unpack[_Straight]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["rasta"], sample_rate: float, **options: Unpack[_Rasta]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["teager"], sample_rate: float, **options: Unpack[_Teager]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["moments"], sample_rate: float, **options: Unpack[_Moments]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["mfcc"], sample_rate: float, **options: Unpack[_Mfcc]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["fbank"], sample_rate: float, **options: Unpack[_Fbank]
    ) -> None: ...
    @overload
    def __init__(
        self, feature_type: Literal["pitch"], sample_rate: float, **options: Unpack[_Pitch]
    ) -> None: ...
    @overload
    def __init__(self, feature_type: str, sample_rate: float, **options: Unpack[_Any]) -> None: ...
    def accept_waveform(self, samples: ArrayLike) -> NDArray[np.float32]:
        """Take the next chunk, of any length, in a form that `compute` takes.

        Returns
        -------
        features : np.ndarray [shape=(frames, dim), dtype=float32]
            The frames that became ready, which may be none.

        Raises
        ------
        ValueError
            For a chunk that is not one channel of finite numbers. The chunk is left out, and the
            stream goes on."""
    def input_finished(self) -> NDArray[np.float32]:
        """End the stream, and return its remaining frames. A second call returns none."""

class _Enhancer(TypedDict, total=False):
    max_attenuation: float
    """The most that the enhancer turns noise down, in dB. Models that were trained in noise want less."""
    mask: str
    """The net: 'enhanced'; 'enhanced2', which spares short, high and quiet speech; or a file from train-mask."""
    online: bool
    """Enhance as on a stream, which cannot wait for later audio."""

def enhance(
    samples: ArrayLike, sample_rate: float, **options: Unpack[_Enhancer]
) -> NDArray[np.float32]:
    """Reduce noise and reverberation in audio, for a recogniser that need not be retrained.

    Parameters
    ----------
    samples : array_like [shape=(N,), (N, channels) or (channels, N)]
        The audio. Each channel is enhanced by itself. Integers are at their type's full scale, and
        floats at ±1.
    sample_rate : float
        The rate of `samples`, in Hz, from 8000 up.
    **options
        `max_attenuation` in dB, `mask` and `online`, as for `kaldi-nsgt enhance`.

    Returns
    -------
    enhanced : np.ndarray [shape=samples.shape, dtype=float32]
        Samples with full scale at ±1, at the rate and timing of the input. They are not clipped.

    Raises
    ------
    ValueError
        For an unknown or impossible option, or audio that is not finite.

    Examples
    --------
    Two seconds of white noise have half a second of a voice-like glide in the middle:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> phase = 2 * np.pi * np.cumsum(np.linspace(140, 110, 8000)) / 16000
    >>> voice = np.hanning(8000) * sum(0.2 / j * np.sin(j * phase) for j in range(1, 30))
    >>> noisy = np.pad(voice, 12000) + np.random.default_rng(0).normal(0, 0.01, 32000)
    >>> enhanced = kaldi_nsgt.enhance(noisy, 16000, max_attenuation=12)

    The noise falls by almost `max_attenuation`, while the voice loses only about 1 dB:

    >>> def gain_in_db(part):
    ...     return round(20 * np.log10(enhanced[part].std() / noisy[part].std()))
    >>> gain_in_db(slice(0, 8000)), gain_in_db(slice(12000, 20000))
    (-11, -1)"""

class OnlineEnhancer:
    """Enhance audio while it arrives, in constant memory.

    However the audio is cut into chunks, the samples are those of `enhance(..., online=True)`.

    Parameters
    ----------
    sample_rate : float
        The rate of the chunks, in Hz, from 8000 up.
    **options
        As for `enhance`.

    Attributes
    ----------
    delay : float
        The most audio that must follow a sample before the sample is returned, in seconds.

    Examples
    --------
    White noise, fed in chunks of 100 ms, falls by `max_attenuation`:

    >>> import numpy as np
    >>> import kaldi_nsgt
    >>> noise = np.random.default_rng(0).normal(0, 0.01, 32000)
    >>> enhancer = kaldi_nsgt.OnlineEnhancer(16000, max_attenuation=6)
    >>> ready = [enhancer.accept_waveform(chunk) for chunk in np.split(noise, 20)]
    >>> enhanced = np.concatenate([*ready, enhancer.input_finished()])
    >>> print(f"{20 * np.log10(enhanced.std() / noise.std()):.0f} dB")
    -6 dB
    >>> np.array_equal(enhanced, kaldi_nsgt.enhance(noise, 16000, max_attenuation=6, online=True))
    True"""

    delay: float
    def __init__(self, sample_rate: float, **options: Unpack[_Enhancer]) -> None: ...
    def accept_waveform(self, samples: ArrayLike) -> NDArray[np.float32]:
        """Take the next chunk, of any length, in a form that `enhance` takes.

        The first chunk that has samples sets the number of channels, and their axis.

        Returns
        -------
        enhanced : np.ndarray [dtype=float32]
            The samples that became ready, which may be none. Full scale is ±1, and the channels
            lie on the same axis as in the input.

        Raises
        ------
        ValueError
            For a chunk that is not finite numbers, or whose channels differ from the first
            chunk's. The chunk is left out, and the stream goes on."""
    def input_finished(self) -> NDArray[np.float32]:
        """End the stream, and return its remaining samples. A second call returns none."""
