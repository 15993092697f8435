"""The embedded recogniser's options, in their own module so that --help needs no extra packages."""

import math
from dataclasses import dataclass

from kaldi_nsgt.options import Options, option


@dataclass(frozen=True)
class RecogniserOptions(Options):
    unit: str = option("word", "What to recognise and score", choices=("word", "phone"))
    gaussians: int = option(2000, "Number of Gaussians to aim for", (1, 100000))
    iterations: int = option(24, "Number of training iterations", (2, 200))
    lm_weight: float = option(
        0.0, "Weight of the graph against the acoustics; 0 for 8·√(dimensions/39)", (0, 1000)
    )

    def acoustic_scale(self, dimensions: int) -> float:
        """Differences between log likelihoods grow with the number of dimensions."""
        return 1 / (self.lm_weight or 8 * math.sqrt(dimensions / 39))
