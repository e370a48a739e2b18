"""How long each verb takes to end after Ctrl-C, sent at moments that double until the work is done."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

from benchmarks.harness import TRIGRAM, corpora, print_header, print_row

COMMANDS = [
    f"compile {TRIGRAM} -o {{scratch}}/graph",
    "decode {scratch}/graph librispeech/test --jobs 2",
    f"decode {TRIGRAM} librispeech/test --search stack",
    "export {scratch}/graph -o {scratch}/exported",
    "draw an4/an4.lm --stage HCLG --max-states 300 -o {scratch}/picture.svg",
    "align librispeech/test --format json --jobs 2",
    "train an4/test --lexicon an4/an4.dic -o {scratch}/model --jobs 2",
]


def delay(arguments: list[str], moment: float, **environment: str) -> float | None:
    """None if the command has ended by then."""
    command, quiet = [sys.executable, "-m", "graphc", *arguments], subprocess.DEVNULL
    process = subprocess.Popen(
        command, cwd=corpora(), env=os.environ | environment, stdout=quiet, stderr=quiet
    )
    with suppress(subprocess.TimeoutExpired):
        if process.wait(moment) > 1:
            sys.exit(f"this failed: {' '.join(arguments)}")
        return None
    started = time.perf_counter()
    process.send_signal(signal.SIGINT)
    process.wait()
    return time.perf_counter() - started


def measure(name: str, arguments: list[str], **environment: str) -> None:
    delays: list[float] = []
    while (seconds := delay(arguments, 0.25 * 2 ** len(delays), **environment)) is not None:
        delays.append(seconds)
    print_row(name, len(delays), f"{max(delays):.2f} s")


if __name__ == "__main__":
    print_header("Command", "Interrupts", "Longest delay")
    with tempfile.TemporaryDirectory() as scratch:
        for line in COMMANDS:
            measure(line, [part.format(scratch=scratch) for part in line.split()])
        measure(
            "decode, compiling its kernels", ["decode", "an4/an4.lm", "an4/test"], NUMBA_CACHE_DIR=scratch
        )
