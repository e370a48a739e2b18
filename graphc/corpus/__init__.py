"""Recordings on disk, their transcripts and speakers, and error rates."""
