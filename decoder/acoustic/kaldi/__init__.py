"""Models made with Kaldi: Vosk's networks, and the Gaussians of Kaldi's recipes and of MFA."""
