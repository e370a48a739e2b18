"""Holding warnings back, so that work done elsewhere can report them to its caller, in order and once."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from decoder.support.errors import log

Message = tuple[int, str]  # a logging level and a text

_held: ContextVar[list[Message] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[list[Message]]:
    """What this thread warns of in the block goes into the list, and is not shown."""
    messages: list[Message] = []
    log.addFilter(_is_shown)
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """The block's warnings are shown when it ends, without repeats."""
    messages: list[Message] = []
    try:
        with held_warnings() as messages:
            yield
    finally:
        show(messages, set())


def show(messages: Iterable[Message], shown: set[Message]) -> None:
    """Log those that are not among `shown`, which gains them."""
    for message in messages:
        if message not in shown:
            shown.add(message)
            log.log(message[0], "%s", message[1])


def _is_shown(record: logging.LogRecord) -> bool:
    if (messages := _held.get()) is None or record.levelno < logging.WARNING:
        return True
    messages.append((record.levelno, record.getMessage()))
    return False
