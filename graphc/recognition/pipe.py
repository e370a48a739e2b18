"""A language model in a child process, which speaks JSON lines on its standard input and output.

child:   {"words": ["lamp", "on"], "history": 2, "priors": [3.2, 1.5]}      once; the last two are optional
parent:  {"history": ["<s>", "lamp"], "words": ["on", "lamp", "</s>"]}
child:   [0.1, null, 4.6]                                                   null forbids a word
"""

import json
import math
import os
import shlex
import threading
from collections.abc import Sequence
from typing import Any, NoReturn, Self

from decoder.search.stack.histories import checked_costs, checked_vocabulary
from decoder.support.errors import GraphcError
from graphc.recognition.child import Child, ChildFault, split_command


class PipeLanguageModel:
    """Starts `command`, a list of arguments or a string that is split like a shell's, but run without one.

    The child has `start_timeout` seconds to greet and `timeout` for each answer. It is stopped by `close`, on
    leaving a `with` block, at exit, and on its first fault. A pickled copy starts a child of its own.
    """

    def __init__(
        self,
        command: str | Sequence[str | os.PathLike[str]],
        *,
        timeout: float = 30.0,
        start_timeout: float = 120.0,
    ) -> None:
        if not (timeout > 0 and start_timeout > 0):
            raise GraphcError(f"timeouts must be positive, not {timeout} and {start_timeout}")
        self._arguments, self._timeout, self._start_timeout = _split(command), timeout, start_timeout
        self.name = f"the language model `{shlex.join(self._arguments)}`"
        self._lock, self._fault = threading.Lock(), ""
        try:
            self._child = Child(self._arguments)
        except (OSError, ValueError) as error:
            raise GraphcError(f"cannot start {self.name}: {getattr(error, 'strerror', error)}") from None

        greeting = self._exchange(b"", start_timeout)
        if not isinstance(greeting, dict) or not isinstance(greeting.get("words"), list):
            self._fail(
                f'must begin with a line like {{"words": ["yes", "no"]}}, not {json.dumps(greeting):.80}'
            )
        self.words: list[str] = greeting["words"]
        self.priors, self._history = greeting.get("priors"), greeting.get("history")
        try:
            checked_vocabulary(self, "its greeting")
        except GraphcError as error:
            self._fail(f"began wrongly: {error.cause}")
        if self._history is not None and (type(self._history) is not int or self._history < 0):
            self._fail(f'gave {json.dumps(self._history):.80} as "history", which must be a number of words')

    def start(self) -> tuple[str, ...]:
        return self.advance((), "<s>")

    def advance(self, state: tuple[str, ...], word: str) -> tuple[str, ...]:
        history = (*state, word)
        return history if self._history is None else history[max(0, len(history) - self._history) :]

    def costs(self, state: tuple[str, ...], words: Sequence[str]) -> list[float]:
        request = json.dumps({"history": state, "words": list(words)}).encode() + b"\n"
        with self._lock:
            answer = self._exchange(request, self._timeout)
            if isinstance(answer, list):
                answer = [math.inf if cost is None else cost for cost in answer]
            try:
                checked_costs(answer, words, "its costs")
            except GraphcError as error:
                self._fail(f"answered wrongly: {error.cause}")
        return answer

    def close(self) -> None:
        self._fault = self._fault or "has been closed"
        self._child.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {"command": self._arguments, "timeout": self._timeout, "start_timeout": self._start_timeout}

    def __setstate__(self, state: dict[str, Any]) -> None:
        PipeLanguageModel.__init__(self, **state)

    def _exchange(self, request: bytes, seconds: float) -> Any:
        if self._fault:
            raise GraphcError(f"{self.name} {self._fault}")
        try:
            line, _, surplus = self._child.ask(request, seconds).partition(b"\n")
        except ChildFault as fault:
            self._fail(str(fault))
        except KeyboardInterrupt:  # its answer would be taken for that of the next request
            self.close()
            raise
        try:
            answer = json.loads(line)
        except (ValueError, RecursionError):
            shown = line[:80].decode(errors="replace")
            self._fail(f"wrote {shown!r}, which is not JSON; messages belong on its standard error")
        if surplus:
            self._fail("wrote more than one line at once; messages belong on its standard error")
        return answer

    def _fail(self, fault: str) -> NoReturn:
        self._fault = fault
        self._child.stop()
        raise GraphcError(f"{self.name} {fault}") from None


def _split(command: str | Sequence[str | os.PathLike[str]]) -> list[str]:
    try:
        arguments = (
            split_command(command) if isinstance(command, str) else [os.fspath(part) for part in command]
        )
    except (ValueError, TypeError) as error:
        raise GraphcError(f"cannot read the language model's command {command!r}: {error}") from None
    if not arguments:
        raise GraphcError("the language model's command is empty")
    return arguments
