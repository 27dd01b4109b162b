"""Starting a process for slow work, so that it runs only while no scan wants the CPU."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO

Stream = int | IO[bytes]

_SETTINGS = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONUTF8": "1",
    "TTY_COMPATIBLE": "0",
}


def start_idle(
    module: str, arguments: list[str], stdin: Stream, stdout: Stream, stderr: Stream
) -> "subprocess.Popen[bytes]":
    """In a process group of its own: Ctrl-C is for the supervisor, which then ends it in order."""
    command = [sys.executable, "-P", "-m", module, *arguments]
    environment = os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(sys.path)}
    flags, group = 0, None
    if sys.platform == "win32":
        flags = subprocess.IDLE_PRIORITY_CLASS | subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        group = 0
    process = subprocess.Popen(
        command,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        env=environment,
        creationflags=flags,
        process_group=group,
    )
    with suppress(OSError):
        if sys.platform != "win32":
            os.setpriority(os.PRIO_PROCESS, process.pid, 19)
        if sys.platform == "linux":
            # With a low priority alone, it would still delay each reply to a scan.
            os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
    return process
