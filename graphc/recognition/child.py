"""A child process that is sent requests and answers each with a line, on any system.

Windows can neither poll a pipe nor give it a time limit, so each pipe is served by a thread that may block.
"""

import os
import shlex
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO

_LONGEST_LINE = 64 << 20
_GRACE_SECONDS = 1.0  # to exit in, once its input is closed


class ChildFault(Exception):
    """What the child did, in words that follow its name."""


class Child:
    """It is stopped, with whatever it has started, by `stop`, when it is forgotten, and at exit."""

    def __init__(self, arguments: Sequence[str]) -> None:
        own_group = 0 if hasattr(os, "killpg") else None
        self.process = subprocess.Popen(
            arguments, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=own_group
        )
        self._requests: SimpleQueue[bytes | None] = SimpleQueue()  # None ends a thread
        self._awaited: SimpleQueue[bool | None] = SimpleQueue()
        self._answers: SimpleQueue[bytearray | str] = SimpleQueue()  # or the name of a pipe that has closed
        self.stop = weakref.finalize(self, _stop, self.process, self._requests, self._awaited)
        for serve, pipe, orders in (
            (_write, self.process.stdin, self._requests),
            (_read, self.process.stdout, self._awaited),
        ):
            threading.Thread(target=serve, args=(pipe, orders, self._answers), daemon=True).start()

    def ask(self, request: bytes, seconds: float) -> bytearray:
        """What the child writes, up to the end of a line at least."""
        self._requests.put(request)
        self._awaited.put(True)
        try:
            answer = self._answers.get(timeout=min(seconds, threading.TIMEOUT_MAX / 2))
        except Empty:
            raise ChildFault(
                f"gave no answer in {seconds:g} s; does it end each line and flush its output?"
            ) from None
        if isinstance(answer, str):
            raise ChildFault(self._how_it_ended(answer))
        if b"\n" not in answer:
            raise ChildFault(f"wrote a line of more than {_LONGEST_LINE >> 20} MB")
        return answer

    def _how_it_ended(self, closed: str) -> str:
        try:
            status = self.process.wait(_GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            return f"closed its standard {closed} without answering"
        if status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status} without answering"


def split_command(command: str) -> list[str]:
    """As the system's shell would: on Windows, a backslash belongs to a path, and only " quotes."""
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape, lexer.quotes = "", '"'
    return list(lexer)


def _write(pipe: IO[bytes], requests: SimpleQueue, answers: SimpleQueue) -> None:
    with pipe:
        try:
            for request in iter(requests.get, None):
                while request:
                    request = request[pipe.write(request) :]
        except OSError:
            answers.put("input")


def _read(pipe: IO[bytes], awaited: SimpleQueue, answers: SimpleQueue) -> None:
    with pipe:
        for _ in iter(awaited.get, None):
            received, chunk = bytearray(), b""
            while b"\n" not in chunk and len(received) <= _LONGEST_LINE:
                if not (chunk := pipe.read(1 << 16)):
                    answers.put("output")
                    return
                received += chunk
            answers.put(received)


def _stop(process: subprocess.Popen[bytes], *orders: SimpleQueue) -> None:
    for queue in orders:
        queue.put(None)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        elif sys.platform == "win32" and process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.kill()
    process.wait()
