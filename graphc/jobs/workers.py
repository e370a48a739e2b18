"""Running one function over many items: on threads, on any executor, or on a Dask cluster."""

import os
import warnings
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError, log
from decoder.support.relay import Message, held_warnings, show

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Output = TypeVar("Output")

_AHEAD = 8  # items in flight for each worker; results come in order, so a slow one must not idle the rest
_CONNECT_SECONDS = 10


class Workers:
    """`jobs` threads, the caller's `executor`, or the Dask scheduler at `scheduler`.

    Threads suffice on one machine, since the kernels release the GIL.
    """

    def __init__(self, jobs: int = 1, executor: Executor | None = None, scheduler: str | None = None) -> None:
        if jobs < 1:
            raise GraphcError(f"the number of jobs must be at least 1, not {jobs}")
        self._client = _connect(scheduler) if scheduler else None
        self._threads = ThreadPoolExecutor(jobs) if jobs > 1 and not (executor or scheduler) else None
        self._executor = executor or self._threads
        self._jobs = max(jobs, os.cpu_count() or 1) if executor else jobs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)
        if self._client:
            self._client.close()

    @property
    def in_line(self) -> bool:
        """Whether the calling thread does all the work."""
        return not (self._client or self._executor)

    def reachable(self, clip: Clip) -> Clip:
        """With a path by which a worker finds it: another process may have another working folder."""
        return clip if self.in_line or isinstance(self._executor, ThreadPoolExecutor) else clip.absolute()

    def map(
        self, function: Callable[[Shared, Item], Output], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Output]:
        """`function(shared, item)` for each item, in order. A worker is not sent `shared` with every item.

        A worker's warnings are logged here, just before the output that they belong to.
        """
        if self.in_line:
            return (function(shared, item) for item in items)
        return _delivered(self._map_elsewhere(partial(_replying, function), shared, items))

    def _map_elsewhere(self, function: Callable, shared: Any, items: Iterable) -> Iterator:
        if self._client or (executor := self._executor) is None:
            return self._map_on_cluster(function, shared, items)
        if isinstance(executor, ThreadPoolExecutor):
            futures = (executor.submit(function, shared, item) for item in items)
            return (future.result() for future in _ahead(futures, self._jobs))
        return self._map_on_executor(executor, function, shared, items)

    def _map_on_cluster(self, function: Callable, shared: Any, items: Iterable) -> Iterator:
        client: Any = self._client

        def submit(task: Callable, *arguments: Any) -> Any:
            with _cluster_faults(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # on purpose, and once
                return client.submit(task, *arguments, pure=False)

        # Made by a task, not scattered, so that the scheduler can make it again if its holders die.
        copy = submit(_opened, _Parcel(shared))
        futures = (submit(_call, function, copy, _Parcel(item)) for item in items)
        with _cluster_faults():
            threads = sum(client.nthreads().values())
        for future in _ahead(futures, max(self._jobs, threads)):
            with _cluster_faults():
                output = future.result()
            yield output

    def _map_on_executor(
        self, executor: Executor, function: Callable, shared: Any, items: Iterable
    ) -> Iterator:
        """An executor cannot address its workers, so one that lacks `shared` says so, and is asked again."""
        key, parcel = os.urandom(16), _Parcel(shared)

        def submit(item: Any, parcel: _Parcel | None = None) -> Future:
            return executor.submit(_call_with_cache, function, key, item, parcel)

        futures = ((item, submit(item, parcel if n < self._jobs else None)) for n, item in enumerate(items))
        for item, future in _ahead(futures, self._jobs):
            if isinstance(output := future.result(), _Lacking):
                output = submit(item).result()
            yield submit(item, parcel).result() if isinstance(output, _Lacking) else output


class _Reply(NamedTuple):
    output: Any
    error: GraphcError | None
    warnings: list[Message]


def _replying(function: Callable, shared: Any, item: Any) -> _Reply:
    with held_warnings() as held:
        try:
            return _Reply(function(shared, item), None, held)
        except GraphcError as error:
            return _Reply(None, error, held)


def _delivered(replies: Iterable[_Reply]) -> Iterator:
    shown: set[Message] = set()  # several workers may read one recording, each for a segment of it
    for reply in replies:
        show(reply.warnings, shown)
        if reply.error:
            raise reply.error
        yield reply.output


def _ahead(submitted: Iterable[Item], jobs: int) -> Iterator[Item]:
    """The same, but drawn early enough to keep this many workers busy."""
    pending: deque[Item] = deque()
    for each in submitted:
        pending.append(each)
        if len(pending) >= jobs * _AHEAD:
            yield pending.popleft()
    while pending:
        yield pending.popleft()


@contextmanager
def _cluster_faults() -> Iterator[None]:
    """Dask reports a lost scheduler, or a worker that lacks graphc, by exceptions of many kinds."""
    try:
        yield
    except GraphcError:
        raise
    except Exception as error:
        raise GraphcError(
            f"the Dask cluster failed ({type(error).__name__}: {str(error).strip():.300}); check that its "
            "scheduler is running, and that each worker has this version of graphc and enough memory"
        ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise GraphcError("--scheduler needs Dask; run `pip install 'graphc[cluster]'`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GraphcError(f"cannot reach a Dask scheduler at {address} ({error}); is it running?") from None
    if not client.nthreads():
        log.warning("the Dask cluster at %s has no workers yet; waiting for one", address)
    return client


class _Parcel:
    """Dask rewrites the lists and tuples among a task's arguments, but leaves this alone."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _Lacking:
    """A worker's answer when it has not been sent the shared object."""


_received: OrderedDict[bytes, Any] = OrderedDict()  # in a worker process: the newest shared objects


def _opened(parcel: _Parcel) -> _Parcel:
    return parcel


def _call(function: Callable, shared: _Parcel, item: _Parcel) -> Any:
    return function(shared.content, item.content)


def _call_with_cache(function: Callable, key: bytes, item: Any, parcel: _Parcel | None = None) -> Any:
    if parcel:
        _received.setdefault(key, parcel)
        while len(_received) > 2:
            _received.popitem(last=False)
    shared = _received.get(key, parcel)
    return function(shared.content, item) if shared else _Lacking()
