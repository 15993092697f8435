"""The helpers that steps are written in."""

import numpy as np
import pytest

from kaldi_nsgt.dsp.trajectory import TrajectoryFilter
from kaldi_nsgt.pipeline import blocks
from kaldi_nsgt.pipeline.frames import FrameOptions
from kaldi_nsgt.pipeline.source import Utterance

HELPERS = {
    "joined": lambda given: [blocks.concatenate_blocks(given)],
    "split": lambda given: blocks.split(blocks.concatenate_blocks(given), 11),
    "with_neighbours": lambda given: (one for one, _ in blocks.with_neighbours(given, 3, 9)),
    "filter_trajectories": lambda given: blocks.filter_trajectories(
        given, [TrajectoryFilter.centred(np.ones(21))]
    ),
    "paired": lambda given: (
        one for one, _ in blocks.paired(given, HELPERS["with_neighbours"](given))
    ),
}


@pytest.mark.parametrize("name", HELPERS)
def test_each_frame_keeps_its_pitch(name):
    source = Utterance(np.zeros(8000, np.float32), FrameOptions())
    given = [
        block._replace(values=np.ones((block.grid.size, 2), np.float32), pitch=block.grid.centres)
        for block in blocks.frames_of(source, 7)
    ]
    result = list(HELPERS[name](given))
    for block in result:
        np.testing.assert_array_equal(block.pitch, block.grid.centres)
    assert sum(block.grid.size for block in result) == source.grid.size
