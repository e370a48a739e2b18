"""Word lattices: made from the extended backpointer table, and read for N-best lists and confidence."""
