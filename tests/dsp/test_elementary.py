import numpy as np

from kaldi_nsgt.dsp.cepstrum import box_cox
from kaldi_nsgt.dsp.vector.elementary import exp, softplus
from kaldi_nsgt.dsp.vector.jit import uncached


@uncached
def both(values, out):
    for i, value in enumerate(values):
        out[0, i], out[1, i] = exp(value), softplus(value)


def test_exp_and_softplus_keep_their_relative_precision():
    values = np.r_[np.linspace(-87, 88, 5001), -1e9, 89].astype(np.float32)
    out = np.empty((2, len(values)), np.float32)
    both(values, out)
    expected = np.exp(values[:-2], dtype=float)
    np.testing.assert_allclose(out[:, :-2], [expected, np.log1p(expected)], rtol=5e-6)
    assert 0 < out[0, -2] < 1e-37
    assert out[0, -1] == np.inf


def test_box_cox_keeps_its_precision_at_any_exponent():
    logs = np.linspace(-40, 40, 4001, dtype=np.float32)
    for exponent in (1e-7, 0.1, 1):
        expected = np.expm1(exponent * logs.astype(float)) / exponent
        np.testing.assert_allclose(box_cox(logs, exponent), expected, rtol=5e-6)
    assert box_cox(np.float32([np.inf]), 0.1) == np.inf
