"""Servers on loopback, and the processes around a build."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import psutil

TREELM = [sys.executable, "-m", "treelm"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def family(driver):
    """Whatever a driver with `start_new_session` has started, even once it is dead."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(ProcessLookupError):
            if os.getsid(process.pid) == driver.pid and not has_ended(process):
                found.append(process)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextlib.contextmanager
def serving(command, port, log, **options):
    """A server that listens on the port. It ends with the block, as does all that it started."""

    def listens():
        assert process.poll() is None, log.read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    with log.open("w") as output:
        process = psutil.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            **options,
        )
    try:
        wait_until(listens)
        yield process
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
