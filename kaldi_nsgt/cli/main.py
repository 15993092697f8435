"""The entry points. Nothing here imports numpy, whose threads must be limited before it loads."""

import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from types import ModuleType

from kaldi_nsgt import __version__
from kaldi_nsgt.errors import REPORTABLE, describe
from kaldi_nsgt.extraction.processes import one_thread
from kaldi_nsgt.logs import log_to

log = logging.getLogger(__name__)

# Each command has a module of its name in this package, with a function `run(program, argv)`.
_COMMANDS = {
    "make-feats": "Features for a data directory, or a folder of audio files",
    "enhance": "Turn down noise and reverberation in audio, for a model that you have",
    "compute": "Features from one Kaldi table to another, as compute-<type>-feats",
    "plot": "Draw an utterance's spectrogram, F0 and features",
    "estimate-filter": "Estimate the data-driven modulation filter of rasta from a corpus",
    "compare": "Error rates of several front ends on your data, without Kaldi",
    "estimate-warps": "VTLN warp factors by maximum likelihood",
    "best-components": "Label each frame with its likeliest Gaussian, as a class for HLDA",
    "hlda-stats": "Accumulate class statistics for HLDA",
    "estimate-hlda": "Estimate an HLDA matrix from the output of hlda-stats",
    "independence": "Measure how independent of the speaker features are",
    "train-tandem": "Train a tandem net on features and frame classes",
    "apply-tandem": "Features from a trained tandem net",
    "train-mask": "Train or adapt the net that turns down noise and reverberation",
    "install-steps": "Put the local/ steps into a Kaldi recipe",
    "lhotse": "Run lhotse's command line with our extractors registered",
    "step": None,  # internal, for the scripts in local/
}
_FATAL = 255  # Kaldi's status for a bad option or a read error


def main(argv: Sequence[str] | None = None) -> int:
    """kaldi-nsgt."""
    command, *rest = (sys.argv[1:] if argv is None else argv) or [""]
    if command in _COMMANDS:
        return _run("kaldi-nsgt", command, rest)
    if command == "--version":
        print(f"kaldi-nsgt {__version__}")
        return 0
    listing = "".join(f"\n  {name:<17}{text}" for name, text in _COMMANDS.items() if text)
    usage = f"Usage: kaldi-nsgt <command> [--help] ...\n\nCommands:{listing}"
    if command in ("--help", "-h"):
        print(usage)
        return 0
    print(
        f"kaldi-nsgt: unknown command {command!r}\n{usage}" if command else usage, file=sys.stderr
    )
    return 1


class _Programs:
    """`programs.X` is the entry point of compute-X-feats."""

    def __getattr__(self, name: str) -> Callable[[], int]:
        if name.startswith("_"):
            raise AttributeError(name)
        return lambda: _run(f"compute-{name}-feats", "compute", [name, *sys.argv[1:]])


programs = _Programs()


def _imported(name: str) -> ModuleType:
    """Import a module and freeze its long-lived objects, so the garbage collector skips them."""
    if name not in sys.modules:
        gc.disable()
        try:
            importlib.import_module(name)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[name]


def _run(program: str, command: str, argv: list[str]) -> int:
    os.environ.update(one_thread())
    log_to(sys.stderr, program)
    # Turn SIGTERM into an exception, so that temporary files and child processes are cleaned up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        module = _imported(f"kaldi_nsgt.cli.{command.replace('-', '_')}")
        return int(module.run(program, argv))
    except KeyboardInterrupt:
        log.error("Interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        log.error("The program that reads our output has stopped")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # otherwise the flush at exit fails too
        return _FATAL
    except REPORTABLE as error:
        log.error("%s", describe(error))
        return _FATAL
