"""Training Gaussian models. `recipe` has the whole of it."""
