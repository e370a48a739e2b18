"""Kaldi's Gaussian models, from a recipe's folder or as the Montreal Forced Aligner packs them."""
