"""Forced alignment: when each word, phone and HMM state of a transcript was spoken.

From the outside in:

- `aligner` is the public class. `batch`, `journal` and `speakers` run it over a corpus.
- `parts` shares a transcript among speakers, channels and intervals, by `casting`, `channels` and `sources`.
- `passes` aligns one such part twice, and adapts to the speaker in between, by `first_pass`.
- `windows` goes through a recording of any length, from one of the `anchors` to the next.
- `passage` aligns one window. `script` says how its words may sound, `graphs` compiles them, `timeline` holds
  the frames, `margins` searches them, and `spans` cuts the path into words.
- `fit`, `verdict` and `misfits` judge whether the text was spoken, and `boundaries` refines the times.
- `report` makes the `result`, with `line_times` and `phone_labels`. `formats`, `textgrid` and `subtitles`
  write it.

Four terms recur. A frame's *margin* is its log-likelihood less that of its best context-independent state.
*Garbage* stands for any speech, and its margin is always minus the *toll*. Where even right text fits badly,
an *allowance* is added to the toll. A *trial* is the best path that takes the text at its word.
"""
