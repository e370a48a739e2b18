"""Moving a Gaussian model towards a speaker: with transcripts, without them, or as a stream goes on."""
