"""The compiled graph: its arrays and file, how it was made, and the grammar kept beside it."""
