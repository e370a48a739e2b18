"""An OpenFst acceptor as G: from a binary file, from text, or from a pynini object."""
