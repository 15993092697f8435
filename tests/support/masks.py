"""For tests of the mask and the enhancer."""

import numpy as np

from kaldi_nsgt.enhancement import model as mask_model


def constant_mask(path, logits):
    """A model whose gains are the same in every frame."""
    model = mask_model.read_mask("enhanced")
    last = {"last.weight": 0 * model.arrays["last.weight"], "last.bias": np.float32(logits)}
    path.write_bytes(mask_model.FORMAT.to_bytes(model.header, {**model.arrays, **last}))
    return str(path)


def decibels(louder, quieter):
    return 10 * np.log10(np.square(louder).sum() / np.square(quieter).sum())
