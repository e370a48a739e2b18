"""Ctrl-C on the command line.

It kills the process outright, since kernels, Graphviz and LLVM do not return to Python for seconds.
That loses nothing: an output has no name until it is whole, and long runs resume.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


def die_on_ctrl_c() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def raising_on_ctrl_c() -> Iterator[None]:
    """For a block that has something to finish first, Ctrl-C raises KeyboardInterrupt after all."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
