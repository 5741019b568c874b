"""Time and memory of a command together with all the processes that it starts.

python -m benchmarks.measure treelm build holmes/ -o out --memory 4G
"""

import contextlib
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

import psutil

TREELM = (sys.executable, "-m", "treelm")


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    """The largest sum of resident set sizes, sampled ten times a second."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, peak {self.peak_bytes / 1e9:.2f} GB"


def run(command: Sequence[object]) -> str:
    """A command's standard output. Its standard error is shown only if it fails."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout


def measure(command: Sequence[object], quiet: bool = True) -> Cost:
    output = subprocess.DEVNULL if quiet else None
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    top = psutil.Process(process.pid)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [top, *top.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - start, peak)


if __name__ == "__main__":
    print(measure(sys.argv[1:], quiet=False))
