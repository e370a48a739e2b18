"""Gaussian mixture models: cepstra, their scores, and our own model file."""
