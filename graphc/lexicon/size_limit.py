"""Refusing a grammar that is too large, before the work begins."""

from collections.abc import Sequence

import numpy as np

from decoder.support.errors import GraphcError
from graphc.grammar.grammar import Grammar
from graphc.lexicon.pronunciation import Pronunciation

# A few lines of JSGF can mean millions of words, whereas other sources are as large as their files.
_MOST_JSGF_PHONES = 5_000_000  # a list of 100,000 names has under a million
# For each phone of L o G, as measured: somewhat less than the whole recipe takes.
_BYTES_A_PHONE, _BYTES_A_PHONE_WITH_BACK_OFF = 400, 900


def refuse_if_huge(grammar: Grammar, pronunciations: Sequence[Sequence[Pronunciation]]) -> None:
    G = grammar.acceptor
    lengths = np.array([sum([len(each.network or each.phones) for each in said]) for said in pronunciations])
    ways_in = np.sort(G.arc_target.astype(np.int64) * len(lengths) + G.arc_word)
    spelled_out = ways_in[np.diff(ways_in, prepend=-1) > 0] % len(lengths)  # np.unique takes far longer
    phones = int(lengths[spelled_out].sum())
    if grammar.kind in ("jsgf", "srgs") and phones > _MOST_JSGF_PHONES:
        raise GraphcError(
            f"expanding {grammar.title} gives {phones:,} phones, and the limit is {_MOST_JSGF_PHONES:,}. "
            "A rule is copied for each use, so use large ones fewer times, or use +"
        )
    needed = phones * (_BYTES_A_PHONE_WITH_BACK_OFF if grammar.kind == "arpa" else _BYTES_A_PHONE)
    try:
        np.empty(needed, np.uint8)  # never touched, so it only asks whether the system would allow it
    except MemoryError:
        raise GraphcError(
            f"compiling {grammar.title} would take over {needed >> 20:,} MB, which is more memory than there "
            "is; make it smaller, or decode with --search stack, which compiles no graph"
        ) from None
