"""Fuzz targets for subtitles and TextGrids as transcripts. `fuzzing` passes in its maker of damaged files."""

from functools import cache

import numpy as np

from graphc import Aligner
from graphc.alignment.formats import SUFFIXES, formatted
from graphc.corpus.formats.load import parse_transcript

SAMPLES = {
    "dialogue": "[00:00:01] AL: go <i>on</i>\n0:02 - Bob (off): no\nAnna Lee  0:03\n>> go #00:00:04-1#\n*\n",
    "subrip": """1\n00:00:01,000 --> 00:00:02,500 X1:1\n{\\an8}<font color="red">- A: go</font>\n- on &amp;

2\n00:00:03,000 --> 00:00:04,000\n* [music]\n\n3\n00:00:35,000 --> 00:00:36,000\n(sighs) no\n""",
    "webvtt": """WEBVTT\n\nSTYLE\n::cue { color: red }\n\none\n00:01.000 --> 00:02.000 line:0
<v Ann>go <00:01.500><c.a>on</c>\n\nNOTE a\n\n00:03.000 --> 00:04.000\n*\n\n00:05.000 --> 00:06.000\nno\n""",
    "textgrid": """File type = "ooTextFile"\nObject class = "TextGrid"\nxmin = 0\n0.9 <exists> 3
"IntervalTier" "ann" 0 0.9 2 ! a comment\nintervals [1]: 0 0.4 "go ""on"" "\n0.4 0.9 "no"
"IntervalTier" "bob" 0 0.9 1 0.2 0.7 "on"\n"TextTier" "tones" 0 0.9 1 0.5 "H*"\n""",
}
TOKENS = ["<blank>", *"gon|"]


@cache
def aligner():
    return Aligner(tokens=TOKENS, strict=True, phone_labels="lexicon")


def targets(text_file):
    def target_for(name):
        def target(folder, rng):
            path = text_file(folder / "transcript", SAMPLES[name], rng)
            result = aligner().align_scores(np.full((50, len(TOKENS)), -np.log(len(TOKENS))), path)
            written = {format: formatted(result, format) for format in SUFFIXES}
            written["textgrid"] = formatted(result, "textgrid", states=True, keep_tiers=True)
            try:
                cues = [len(parse_transcript(written[format]).lines) for format in ("srt", "vtt")]
                parse_transcript(
                    written["textgrid"], tiers=["words", *(f"{s} - words".strip() for s in result.speakers)]
                )
            except Exception as error:
                raise AssertionError("what was written can be read") from error
            assert cues == [len(result.lines)] * 2, "no cue is lost or gained"

        target.__name__ = f"{name}_transcript"
        return target

    return [target_for(name) for name in SAMPLES]
