"""Training acoustic models, and adapting them to a speaker. `recipe` has the whole of training."""

from graphc.training.adaptation import adapt
from graphc.training.online import OnlineAdapter
from graphc.training.recipe import train
from graphc.training.unsupervised import decode_adapted

__all__ = ["OnlineAdapter", "adapt", "decode_adapted", "train"]
