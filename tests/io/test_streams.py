import os
import signal
import subprocess
import sys


def test_a_suspended_writer_loses_nothing_of_unbuffered_output():
    size = 10_000_000  # far more than a pipe holds
    program = f"""
from kaldi_nsgt.io.streams import open_output
with open_output("-") as stream:
    stream.write(bytes({size}))
"""
    command = [sys.executable, "-u", "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        first = writer.stdout.read(1)  # so the writer is within its one write
        writer.send_signal(signal.SIGSTOP)
        os.waitpid(writer.pid, os.WUNTRACED)
        writer.send_signal(signal.SIGCONT)
        assert len(first + writer.stdout.read()) == size
