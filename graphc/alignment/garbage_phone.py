"""The aligner's name for garbage. In a transcript's graph the word is spelled like its phone."""

from decoder.acoustic.units import GARBAGE_PHONE as GARBAGE
from graphc.topology.garbage import with_garbage

__all__ = ["GARBAGE", "with_garbage"]
