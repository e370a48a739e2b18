"""The backpointer table: tracing paths through it, and collecting its garbage."""

import numpy as np

from decoder.search.path import STEP
from decoder.search.token.steps import Workspace
from decoder.support.kernels import kernel


def trace_back(table: np.ndarray, entry: int) -> np.ndarray:
    """The steps of the path that ends at `entry`."""
    return table[_ancestry(table, entry)][list(STEP.names or ())].astype(STEP)


@kernel
def _ancestry(table: np.ndarray, last: int) -> np.ndarray:
    length, entry = 0, last
    while entry:
        length, entry = length + 1, table[entry].previous
    entries, entry = np.empty(length, np.int32), last
    for i in range(length - 1, -1, -1):
        entries[i], entry = entry, table[entry].previous
    return entries


@kernel
def collect_garbage(work: Workspace) -> int:
    """Drop the entries that no token descends from. Returns the last entry that all descend from."""
    status, table, tokens = work.status[0], work.table, work.tokens[: work.status[0].num_tokens]
    descendants = np.zeros(status.num_entries, np.int32)
    for token in tokens:
        descendants[token.history] += 1
    for entry in range(status.num_entries - 1, 0, -1):
        if descendants[entry]:
            descendants[table[entry].previous] += descendants[entry]

    renumbered, kept, shared = np.zeros(status.num_entries, np.int32), 1, 0
    for entry in range(1, status.num_entries):
        if descendants[entry]:
            shared = kept if descendants[entry] == len(tokens) else shared
            table[kept] = table[entry]
            table[kept].previous = renumbered[table[kept].previous]
            renumbered[entry] = kept
            kept += 1
    for token in tokens:
        token.history = renumbered[token.history]
    status.num_entries = kept
    return shared
