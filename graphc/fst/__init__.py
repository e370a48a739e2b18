"""Weighted transducers: as flat arrays, with the kernels that optimize them, and in OpenFst and its files."""
