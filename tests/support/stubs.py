"""Writes the type stubs of the public interface. Usage: python -m tests.support.stubs"""

import inspect
import subprocess
import textwrap

import kaldi_nsgt
from kaldi_nsgt.enhancement.options import EnhancerOptions
from kaldi_nsgt.features.api import PartToneOptions
from kaldi_nsgt.features.registry import NAMES, front_end
from tests.support.corpora import ROOT
from tests.support.programs import BIN

HEADER = "# Generated from the options' declarations by tests/support/stubs.py; do not edit.\n"
AUDIO = "samples: ArrayLike, sample_rate: float, f0: ArrayLike | None = None"
FEATURES = "NDArray[np.float32]"


def type_of(option):
    return f"Literal{list(option.choices)}" if option.choices else type(option.default).__name__


def keywords_class(name, options):
    fields = (
        f'    {one.name}: {type_of(one)}\n    """{one.help}."""\n' for one in options.values()
    )
    return f"class {name}(TypedDict, total=False):\n{''.join(fields)}\n"


def documented(signature, public, indent="    "):
    docstring = textwrap.indent(f'"""{inspect.getdoc(public)}"""', indent)
    return f"{signature}:\n{docstring}\n"


def package_stub():
    declared = {name: front_end(name).options.declared() for name in NAMES}
    keywords = {f'Literal["{name}"]': f"_{name.capitalize()}" for name in NAMES} | {"str": "_Any"}
    streaming = {kind: name for kind, name in keywords.items() if name != "_Hilbert"}
    text = HEADER + (
        "from typing import Literal, TypedDict, Unpack, overload\n\n"
        "import numpy as np\nfrom numpy.typing import ArrayLike, NDArray\n\n"
        f"__version__: str\n__all__ = {kaldi_nsgt.__all__}\n\n"
    )
    for name, options in declared.items():
        text += keywords_class(f"_{name.capitalize()}", options)
    # For a type that is known only at run time.
    every = {name: one for options in declared.values() for name, one in options.items()}
    text += keywords_class("_Any", every) + keywords_class("_PartTones", PartToneOptions.declared())
    for number, (kind, name) in enumerate(keywords.items()):
        arguments = f"feature_type: {kind}, {AUDIO}, **options: Unpack[{name}]"
        signature = f"@overload\ndef compute({arguments}) -> {FEATURES}"
        text += f"{signature}: ...\n" if number else documented(signature, kaldi_nsgt.compute)
    signature = f"def part_tones({AUDIO}, **options: Unpack[_PartTones]) -> NDArray[np.complex64]"
    text += documented(signature, kaldi_nsgt.part_tones)
    extractor = kaldi_nsgt.OnlineExtractor
    text += documented("class OnlineExtractor", extractor) + "    dim: int\n    delay: float\n"
    for kind, name in streaming.items():
        arguments = f"self, feature_type: {kind}, sample_rate: float, **options: Unpack[{name}]"
        text += f"    @overload\n    def __init__({arguments}) -> None: ...\n"
    return text + stream_methods(extractor) + enhancer_stub()


def stream_methods(stream):
    text = ""
    for method, more in (("accept_waveform", ", samples: ArrayLike"), ("input_finished", "")):
        signature = f"    def {method}(self{more}) -> {FEATURES}"
        text += documented(signature, getattr(stream, method), " " * 8)
    return text


def enhancer_stub():
    arguments = "sample_rate: float, **options: Unpack[_Enhancer]"
    return (
        keywords_class("_Enhancer", EnhancerOptions.declared())
        + documented(
            f"def enhance(samples: ArrayLike, {arguments}) -> {FEATURES}", kaldi_nsgt.enhance
        )
        + documented("class OnlineEnhancer", kaldi_nsgt.OnlineEnhancer)
        + f"    delay: float\n    def __init__(self, {arguments}) -> None: ...\n"
        + stream_methods(kaldi_nsgt.OnlineEnhancer)
    )


def lhotse_stub():
    text = HEADER + textwrap.dedent("""
        from collections.abc import Mapping
        from dataclasses import dataclass
        from typing import Any, Literal, Self, TypeVar, Unpack

        from lhotse.features.base import FeatureExtractor

        from kaldi_nsgt import _Enhancer

        _Cuts = TypeVar("_Cuts")

        def enhanced(cuts: _Cuts, **options: Unpack[_Enhancer]) -> _Cuts:
            '''Return the same cuts, with audio that is enhanced when it is loaded.'''

        class _Config:
            def to_dict(self) -> dict[str, Any]: ...
            @classmethod
            def from_dict(cls, data: Mapping[str, Any]) -> Self: ...

        class _Extractor(FeatureExtractor):  # type: ignore[misc, unused-ignore]
            @property
            def frame_shift(self) -> float: ...
            @property
            def device(self) -> Any: ...
            def to(self, device: Any) -> Self: ...
            def feature_dim(self, sampling_rate: int) -> int: ...
            def extract(self, samples: Any, sampling_rate: int) -> Any: ...
            def extract_batch(
                self, samples: Any, sampling_rate: int, lengths: Any = None
            ) -> Any: ...
        """)
    for name in NAMES:
        chosen, title = front_end(name), name.capitalize()
        text += f"@dataclass(frozen=True, kw_only=True)\nclass {title}Config(_Config):\n"
        for one in chosen.options.declared().values():
            optional = " | None" * (one.name == "sample_frequency")
            text += f"    {one.name}: {type_of(one)}{optional} = ...\n"
        text += (
            f'class {title}(_Extractor):\n    """{chosen.summary}."""\n    config: {title}Config\n'
        )
        text += f"    def __init__(self, config: {title}Config | None = None) -> None: ...\n"
    return text + textwrap.dedent("""
        class JoinedConfig(_Config):
            types: str
            values: dict[str, Any]
            def __init__(self, types: str = ..., **values: Any) -> None: ...

        class Joined(_Extractor):
            config: JoinedConfig
            def __init__(self, config: JoinedConfig | None = None) -> None: ...
        """)


def current_stubs():
    """By path."""
    stubs = {"__init__.pyi": package_stub(), "lhotse.pyi": lhotse_stub()}
    return {ROOT / "kaldi_nsgt" / name: formatted(name, text) for name, text in stubs.items()}


def formatted(name, text):
    command = [BIN / "ruff", "format", "--stdin-filename", ROOT / "kaldi_nsgt" / name]
    return subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout


if __name__ == "__main__":
    for path, text in current_stubs().items():
        path.write_text(text)
