"""From a recording to a block of scores: audio, features, Gaussian mixtures and model files."""
