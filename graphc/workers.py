"""Running one function over many items: on threads, on any executor, or on a Dask cluster."""

import os
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

from decoder.errors import GraphcError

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

    def map(
        self, function: Callable[[Shared, Item], Output], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Output]:
        """`function(shared, item)` for each item, in order. A worker is not sent `shared` with every item."""
        if self._client:
            return self._map_on_cluster(function, shared, items)
        if (executor := self._executor) is None:
            return (function(shared, item) for item in items)
        if isinstance(executor, ThreadPoolExecutor):
            return _in_order((executor.submit(function, shared, item) for item in items), self._jobs)
        return self._map_on_executor(executor, function, shared, items)

    def _map_on_cluster(self, function: Callable, shared: Any, items: Iterable) -> Iterator:
        client: Any = self._client
        # Made by a task, not scattered, so that the scheduler can make it again if its holders die.
        copy = client.submit(_opened, _Parcel(shared), pure=False)
        futures = (client.submit(_call, function, copy, _Parcel(item), pure=False) for item in items)
        return _in_order(futures, max(self._jobs, sum(client.nthreads().values())))

    def _map_on_executor(
        self, executor: Executor, function: Callable, shared: Any, items: Iterable
    ) -> Iterator:
        """An executor cannot address its workers, so one that lacks `shared` says so, and is asked again."""
        key = os.urandom(16)
        pending: deque[tuple[Any, Future]] = deque()

        def collect() -> Any:
            item, future = pending.popleft()
            if isinstance(output := future.result(), _Lacking):
                output = executor.submit(_call_with_cache, function, key, item).result()
            if isinstance(output, _Lacking):
                output = executor.submit(_call_with_cache, function, key, item, _Parcel(shared)).result()
            return output

        for number, item in enumerate(items):
            parcel = _Parcel(shared) if number < self._jobs else None
            pending.append((item, executor.submit(_call_with_cache, function, key, item, parcel)))
            if len(pending) >= self._jobs * _AHEAD:
                yield collect()
        while pending:
            yield collect()


def _in_order(futures: Iterable[Any], jobs: int) -> Iterator[Any]:
    pending: deque[Any] = deque()
    for future in futures:
        pending.append(future)
        if len(pending) >= jobs * _AHEAD:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise GraphcError("--scheduler needs Dask; run `pip install 'graphc[cluster]'`") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GraphcError(f"cannot reach a Dask scheduler at {address} ({error}); is it running?") from None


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
