"""Forced alignment: when each word, phone and HMM state of a transcript was spoken.

`script` says how the words may sound, `graphs` compiles them, and `recording` scores the audio.
`passage` aligns one stretch and judges it against the `garbage` model; `windows` chains such stretches.
"""

from graphc.alignment.aligner import Aligner
from graphc.alignment.batch import Summary
from graphc.alignment.result import AlignedWord, Alignment, Flag, Guess

__all__ = ["AlignedWord", "Aligner", "Alignment", "Flag", "Guess", "Summary"]
