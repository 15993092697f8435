import subprocess
import sys

import soundfile

from kaldi_nsgt.features.registry import NAMES

# In a fresh interpreter, with a fork for each type, since types share kernels.
PROBE = """
import os, sys, numba, soundfile
from kaldi_nsgt import compute
from kaldi_nsgt.extraction.job import compile_kernels
from kaldi_nsgt.extraction.feature_run import FeaturePlan

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("kaldi_nsgt")]
    members = {id(member): member for module in modules for member in vars(module).values()}
    kernels = [m for m in members.values() if isinstance(m, numba.core.dispatcher.Dispatcher)]
    return sum(len(kernel.signatures) for kernel in kernels)

numba.core.registry.cpu_target.target_context.refresh()  # slow, so not in every fork
for name in sys.argv[2:]:
    if not os.fork():
        compile_kernels(FeaturePlan(name, {}, "", "", "", archives=1, utterances=1))
        before = loaded()
        compute(name, *soundfile.read(sys.argv[1]))
        print(name, before > 0, loaded() - before, flush=True)
        os._exit(0)
    os.wait()
"""


def test_speech_needs_no_kernel_beyond_those_compiled_before_the_jobs(speech, tmp_path):
    soundfile.write(tmp_path / "a.wav", speech, 16000)
    command = [sys.executable, "-c", PROBE, tmp_path / "a.wav", *NAMES]
    lines = subprocess.check_output(command, text=True, timeout=600).splitlines()
    assert lines == [f"{name} True 0" for name in NAMES]
