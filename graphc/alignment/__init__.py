"""Forced alignment: when each word, phone and HMM state of a transcript was spoken.

`script` says how the words may sound, `graphs` compiles them, and `timeline` holds the audio's frames.
`passage` aligns one stretch and judges it against the garbage model; `windows` chains such stretches.
"""
