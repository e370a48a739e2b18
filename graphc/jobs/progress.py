"""A progress bar for work that keeps a person waiting."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, n: float = 1) -> None: ...


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Advance]:
    """Yield `advance(n=1)`. The bar is drawn on standard error, if that is a terminal, and then erased."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda n=1: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Results bound for a file or a pipe must not be rerouted to the terminal along with the bar.
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        bar.console.show_cursor()  # or Ctrl-C would leave it hidden
        task = bar.add_task(escape(description), total=total)
        yield lambda n=1: bar.advance(task, n)
