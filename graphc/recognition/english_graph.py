"""The graph of `en-us`, which is too slow to compile for every run, and so is kept in the cache folder."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder.graph.graph import FORMAT_VERSION, Graph, load_graph
from decoder.support.errors import GraphcError, log
from decoder.support.files import cache_folder
from decoder.support.text import read_bytes
from graphc.grammar.english import GENERAL_ENGLISH, source_file
from graphc.grammar.load import GRAMMAR_OPTIONS
from graphc.options import CompileOptions

_VERSION = 1  # raise it when the compiler would make another graph of the same inputs
_MOST_KEPT = 2  # every change of a weight or a dictionary makes a new graph, of hundreds of megabytes


def english_graph(**options: Any) -> Graph:
    """Load the graph for these `CompileOptions`, or compile and save it."""
    chosen = CompileOptions(**options)
    if any(getattr(chosen, name) for name in GRAMMAR_OPTIONS):
        return _compile(options)
    target = chosen.target()
    chosen.refuse_other_language(target)
    lexical = chosen.pronouncer(target).lexicon.fingerprint, chosen.probabilities, chosen.g2p
    shape = target.units, target.tuning, target.link
    name = _digest((_VERSION, FORMAT_VERSION, read_bytes(source_file(GENERAL_ENGLISH)), lexical, shape))
    path = cache_folder() / GENERAL_ENGLISH / f"{name}.graph"
    if not (graph := _load(path)):
        with _alone(path.parent):
            graph = _load(path) or _compile_and_save(path, options)
    # Adapted copies of a model have the same units, so they share a graph.
    model = target.model.identity if target.model else None
    if model == graph.metadata.model:
        return graph
    return replace(graph, metadata=replace(graph.metadata, model=model))


def _load(path: Path) -> Graph | None:
    try:
        graph = load_graph(path)
    except GraphcError:
        return None
    with suppress(OSError):
        path.touch()  # the least recently used is the first to go
    return graph


def _compile(options: Mapping[str, Any]) -> Graph:
    from graphc.compile import compile_graph

    return compile_graph(GENERAL_ENGLISH, **options)


def _compile_and_save(path: Path, options: Mapping[str, Any]) -> Graph:
    log.info(
        "compiling %s into %s; this happens once, and takes a minute or so and 2.5 GB of memory "
        "(--search stack needs far less)",
        GENERAL_ENGLISH,
        path.parent,
    )
    graph = _compile(options)
    try:
        graph.save(path)
    except GraphcError as error:
        log.warning("%s. Compiling will be repeated; set GRAPHC_CACHE to a folder that can be written", error)
        return graph
    with suppress(OSError):
        for old in sorted(path.parent.glob("*.graph"), key=lambda each: each.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
    return graph


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Processes that start together would otherwise all compile at once, and run out of memory."""
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a file system that cannot be written, or has no locks
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / "lock")
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                log.info("waiting for another process, which is compiling %s", GENERAL_ENGLISH)
                held.enter_context(lock.acquire())
        yield


def _digest(value: Any) -> str:
    """Of the content of tuples, dataclasses and arrays, however they are nested."""
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, np.ndarray):
        value = value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, tuple):
        value = [_digest(part) for part in value]
    return hashlib.sha256(value if isinstance(value, bytes) else ascii(value).encode()).hexdigest()[:32]
