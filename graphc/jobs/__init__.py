"""Running work: threads, executors and clusters, progress bars and Ctrl-C."""
