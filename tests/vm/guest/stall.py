"""Suspends a process's SQLite threads until the process ends, to simulate a disk that hangs.

Usage: stall.py PID
"""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

SEIZE, INTERRUPT, ALL_THREADS = 0x4206, 0x4207, 0x40000000

ptrace = ctypes.CDLL(None).ptrace
for thread in Path(f"/proc/{sys.argv[1]}/task").iterdir():
    if (thread / "comm").read_text().startswith("sqlx-sqlite"):
        for request in (SEIZE, INTERRUPT):
            assert ptrace(request, int(thread.name), None, None) == 0
with contextlib.suppress(ChildProcessError):
    while True:
        os.waitpid(-1, ALL_THREADS)
