"""What code outside kernels knows of vectors. Unlike `simd.py`, it is imported without Numba."""

import math
from typing import Any

import numpy as np

from decoder.support.kernels import Intrinsics

LANES = 16

# A number in a byte is these 8 bits of its float32: 5 of the exponent and 3 of the mantissa.
BYTE_SHIFT = 20
LEAST_BYTE = int(np.float32(2.0**-31).view(np.int32))

simd: Any = Intrinsics("decoder.support.simd")


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array on a row boundary, so that no load straddles two cache lines."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + size].reshape(shape)


def as_bytes(numbers: np.ndarray) -> np.ndarray:
    """Float32 from 0 to 1, to within 6%. Anything less than 2^-31 becomes that."""
    half = 1 << (BYTE_SHIFT - 1)
    return ((numbers.view(np.int32) + (half - LEAST_BYTE)) >> BYTE_SHIFT).clip(0, 255).astype(np.uint8)
