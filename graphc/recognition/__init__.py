"""What `decode` runs: files, pipes, rescoring, and the stack search's compiler."""
