"""Searches. Each sees a graph and blocks of scores, and knows no phones, grammars or Gaussians."""
