"""From files, pipes and arrays to mono samples at the model's rate."""
