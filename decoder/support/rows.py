"""Joining blocks of rows when there may be too many to hold, as with thousands of tokens for hours."""

import tempfile
from collections.abc import Iterable
from itertools import chain

import numpy as np

from decoder.support.errors import GraphcError

_MOST_BYTES_IN_MEMORY = 64 << 20


def joined_rows(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """One or more blocks, as one array. A large result is kept in a temporary file, and mapped."""
    blocks, held, size = iter(blocks), [], 0
    for block in blocks:
        held.append(block)
        if (size := size + block.nbytes) > _MOST_BYTES_IN_MEMORY:
            break
    else:
        return np.concatenate(held)
    with tempfile.TemporaryFile() as spool:
        for block in chain(held, blocks):
            try:
                spool.write(block.tobytes())
                spool.flush()
            except OSError as error:
                raise GraphcError(f"cannot keep the scores in a temporary file: {error.strerror}") from None
        return np.memmap(spool, held[0].dtype, "r").reshape(-1, *held[0].shape[1:])
