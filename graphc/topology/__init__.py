"""H: the shapes of HMMs, and their expansion into the graph."""
