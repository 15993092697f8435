"""What the estimators' command lines have in common."""

import logging
import os
from collections.abc import Sequence

from kaldi_nsgt.cli.parsing import Arguments
from kaldi_nsgt.transforms.dynamics import DynamicsOptions

log = logging.getLogger(__name__)

FEATS_HELP = """\
<feats> is an rspecifier, used as it is, or a data directory, whose features are normalised by
speaker and given deltas."""


def dynamics_for(arguments: Arguments, feats: Sequence[str]) -> DynamicsOptions:
    """Return the normalisation and delta options, which apply only to data directories.

    Warns of any that were given if none of `feats` is a directory.
    """
    if not any(map(os.path.isdir, feats)):
        for name, declared in DynamicsOptions.declared().items():
            if name in arguments.values:
                log.warning("%s has no effect on features from an rspecifier", declared.flag)
    return DynamicsOptions.picked_from(arguments.values)
