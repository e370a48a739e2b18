"""Training acoustic models, and adapting them to a speaker. `recipe` has the whole of training."""
