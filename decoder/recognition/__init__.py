"""Recognisers and streams: a model's scores go into a search, and results come out."""
