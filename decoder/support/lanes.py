"""What code outside kernels knows of vectors. Unlike `simd.py`, it is imported without Numba."""

import math
from typing import Any

import numpy as np

from decoder.support.kernels import Intrinsics

LANES = 16
WORD_BITS = 64

simd: Any = Intrinsics("decoder.support.simd")


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array on a row boundary, so that no load straddles two cache lines."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(shape)
