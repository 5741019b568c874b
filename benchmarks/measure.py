"""Time and memory of a command together with all the processes that it starts.

python -m benchmarks.measure treelm build holmes/ -o out --memory 4G
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

TREELM = (sys.executable, "-m", "treelm")


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int
    """The largest sum of resident set sizes, sampled ten times a second."""

    disk_bytes: int
    """The largest size of the watched folder, sampled every two seconds."""
    processor_seconds: float

    def __str__(self) -> str:
        disk = f", disk {self.disk_bytes / 1e9:.2f} GB" if self.disk_bytes else ""
        time = f"{self.seconds:.1f} s ({self.processor_seconds:.0f} s of processor time)"
        return f"{time}, peak {self.peak_bytes / 1e9:.2f} GB{disk}"


def report(what: str, figure: float, detail: str) -> None:
    """A row of a table in Markdown."""
    print(f"| {what} | {figure:#.4g} | {detail} |", flush=True)


def disk_usage(folder: Path) -> int:
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(OSError):
                size += os.stat(os.path.join(parent, name)).st_size
    return size


def run(command: Sequence[object]) -> str:
    """A command's standard output. Its standard error is shown only if it fails."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout


def measure(command: Sequence[object], quiet: bool = True, folder: Path | None = None) -> Cost:
    [cost] = measure_stages(command, [], quiet, folder)
    return cost


def measure_stages(
    command: Sequence[object], marks: list[Path], quiet: bool = True, folder: Path | None = None
) -> list[Cost]:
    """A cost for each stage. One ends when the next of the files `marks` appears."""
    output = subprocess.DEVNULL if quiet else None
    costs: list[Cost] = []
    start = time.perf_counter()
    peak = 0
    disk = 0
    samples = 0
    busy: dict[int, float] = {}
    process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
    top = psutil.Process(process.pid)

    def latest_stage() -> Cost:
        seconds = time.perf_counter() - start - sum(cost.seconds for cost in costs)
        processor_seconds = sum(busy.values()) - sum(cost.processor_seconds for cost in costs)
        size = disk_usage(folder) if folder else 0
        return Cost(seconds, peak, max(disk, size), processor_seconds)

    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [top, *top.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            busy |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        if folder and samples % 20 == 0:
            disk = max(disk, disk_usage(folder))
        samples += 1
        if len(costs) < len(marks) and marks[len(costs)].exists():
            costs.append(latest_stage())
            peak = disk = 0
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return [*costs, latest_stage()]


if __name__ == "__main__":
    print(measure(sys.argv[1:], quiet=False))
