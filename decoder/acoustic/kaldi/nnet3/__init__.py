"""Kaldi's feed-forward networks: reading them, and running them on frames as they arrive."""
