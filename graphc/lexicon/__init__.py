"""L: dictionaries, pronunciation networks, silence, and guesses for unknown words."""
