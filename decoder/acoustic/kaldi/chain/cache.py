"""Keeping what is slow to work out from a model's files."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError, log
from decoder.support.files import cache_folder

_KIND = "model cache"
_VERSION = 2  # raise it when the way of working anything out changes, too
_MOST_KEPT = 40
_SOURCES = (
    *("final.mdl", "tree", "HCLr.fst", "Gr.fst", "HCLG.fst", "words.txt", "phones.txt", "word_boundary.int"),
    *("optional_silence.int", "optional_silence.csl", "align_lexicon.txt", "align_lexicon.int"),
)

Contents = tuple[dict[str, Any], dict[str, np.ndarray]]  # an archive's metadata and arrays


def cached(layout: Layout, name: str, work_out: Callable[[], Contents]) -> Contents:
    """From the cache, unless any of the model's files has moved or changed since."""
    files = [(path, path.stat()) for path in map(layout.find, _SOURCES) if path]
    stamp = repr([(str(path), status.st_size, status.st_mtime_ns) for path, status in files])
    path = cache_folder() / "chain" / f"{hashlib.sha256(stamp.encode()).hexdigest()[:32]}-{_VERSION}.{name}"
    with suppress(GraphcError), read_archive(path, _KIND, _VERSION) as archive:
        return archive.metadata, archive.arrays
    log.info("working out the %s of %s; this happens once", name, layout.folder.name)
    contents = work_out()
    try:
        write_archive(path, _KIND, _VERSION, *contents)
    except GraphcError as error:
        log.warning("%s. The work will be repeated; set GRAPHC_CACHE to a folder that can be written", error)
    with suppress(OSError):  # another process may be doing the same
        for old in sorted(path.parent.iterdir(), key=lambda each: each.stat().st_mtime)[:-_MOST_KEPT]:
            old.unlink()
    return contents
