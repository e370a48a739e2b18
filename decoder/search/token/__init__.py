"""Token passing: Viterbi beam search, frame by frame, on a compiled graph."""
