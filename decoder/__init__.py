"""The runtime: compiled graphs, acoustics and search. It needs no FST library."""
