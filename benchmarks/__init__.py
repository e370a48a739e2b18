"""Measurements against peers. Run them from the repository root, with GRAPHC_CORPORA set."""
