"""What a whole program costs."""

import os
import subprocess
import sys
from typing import NamedTuple

# A child's peak starts at its parent's size, so a small process does the measuring.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    cpu_seconds: float
    megabytes: float  # peak resident size


def cost_of(*command, **environment):
    wrapped = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
    seconds, kibibytes = subprocess.check_output(wrapped, env=os.environ | environment).split()
    return Cost(float(seconds), int(kibibytes) * 1024 / 1e6)
