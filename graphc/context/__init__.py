"""C: which unit stands for a phone, given its neighbours."""
