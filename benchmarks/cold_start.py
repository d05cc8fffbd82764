"""Seconds from starting a command to its end: first with an empty cache of compiled code, and then again.

Usage: python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
import time

SOLVE = "solve wmfs06 --out schedule.json --method"
COMMANDS = {
    "rule": f"{SOLVE} rule",
    "gnn": f"{SOLVE} gnn",
    "search": f"{SOLVE} search --iterations 1",
    "gnn-beam": f"{SOLVE} gnn-beam --time-limit 1",
    "demo": "demo --out demo",
}


def run(command, folder):
    """The command's seconds on the clock, and its seconds of CPU time (0 on Windows). `folder` holds the cache."""
    began = time.perf_counter()
    before = os.times()
    subprocess.run(
        [sys.executable, "-m", "pas_lab", *command.split()],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu


if __name__ == "__main__":
    lines = ["command   first use  its CPU time  second use"]
    for name, command in COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            first, cpu = run(command, folder)
            second, _ = run(command, folder)
        lines.append(f"{name:8}{first:11.1f}{cpu:14.1f}{second:12.1f}")
    print(*lines, sep="\n")
