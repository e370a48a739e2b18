"""Vosk's models, and other chain models of Kaldi: a network, its i-vectors, and what its graph reveals."""
