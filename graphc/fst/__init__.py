"""Weighted transducers: as flat arrays, under OpenFst's algebra, and in OpenFst's files."""
