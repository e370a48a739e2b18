"""Compiling for the stack search, whose language model is asked and never compiled."""
