"""G: grammars and language models, each read into a weighted acceptor of word sequences."""
