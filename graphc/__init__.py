"""Compile grammars into decoding graphs, and recognise and align speech on them."""
