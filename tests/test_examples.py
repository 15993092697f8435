"""Every public name has an example in a docstring, and the example gives what it shows."""

import doctest

import pytest

import kaldi_nsgt
import kaldi_nsgt.lhotse
from kaldi_nsgt.features.registry import NAMES

# The extractors and their configs are all used alike, so they share the module's example.
EXTRACTORS = {name.capitalize() + end for name in (*NAMES, "joined") for end in ("", "Config")}
PUBLIC = {
    **{name: getattr(kaldi_nsgt, name) for name in kaldi_nsgt.__all__},
    "lhotse": kaldi_nsgt.lhotse,
    **{
        f"lhotse.{name}": getattr(kaldi_nsgt.lhotse, name)
        for name in kaldi_nsgt.lhotse.__all__
        if name not in EXTRACTORS
    },
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_works(name):
    # The namespace starts empty, so an example must have its own imports.
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, None)
    assert any(example.want for example in test.examples), f"{name} has no example with a result"
    report = []
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)
