"""Acoustic models. `model` is the protocol, `load` tells the kinds apart, and each kind has its own place."""
