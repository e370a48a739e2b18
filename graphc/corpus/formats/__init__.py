"""The forms in which transcripts come: plain text, subtitles and TextGrids, all read into `lines`."""
