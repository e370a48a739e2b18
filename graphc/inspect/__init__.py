"""Looking inside graphs, models and lattices: pictures and statistics."""
