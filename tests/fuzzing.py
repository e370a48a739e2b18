"""Mutation fuzzing of every parser and loader. Whatever loads is then used, since kernels trust it.

The test suite runs a few seeded rounds. For a long run, under a 2 GB cap:

    python tests/fuzzing.py --minutes 10 [TARGET...]
"""

import argparse
import contextlib
import copy
import faulthandler
import gzip
import io
import logging
import random
import resource
import struct
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np
import soundfile

from decoder.acoustic.audio import pcm_blocks, read_audio
from decoder.acoustic.model import load_model
from decoder.acoustic.scorer import Scorer
from decoder.archive import read_archive, write_archive
from decoder.errors import GraphcError
from decoder.formats import Formatter
from decoder.recognizer import Recognizer
from graphc import generate, info, load_grammar, load_lexicon, match, phrase_list
from graphc.compile import compile_graph
from graphc.grammar.transcript import read_transcript
from graphc.tables import read_table

SAMPLES = Path(__file__).parent / "samples"
PIECES = [
    *'<>()[]{}|*+;=/\\"#.,-09 \n\t\0\x0b\x1cé“$%:',
    "1e999",
    "nan",
    "-inf",
    "<s>",
    "</s>",
    "<t>",
    "9" * 30,
]
NUMBERS = [0, 1, 2, 3, 7, 255, 256, 65535, 2**31 - 1, 2**31, 2**32 - 1, 0x7FC00000, 0x7F800000, 0xFF7FFFFF]
VALUES = [None, 0, -1, 1, 2.5, 10**12, 1e308, "", "x", [], [0], ["x"], {}, True]

GRAMMARS = {
    "jsgf": """#JSGF V1.0 UTF-8;
grammar a.b; import <a.b.*>; // note
public <s> = /6/ yes {y} <t>* | /2/ "no é" [<b.s>] | /0/ <VOID>; /* c */
public <t> = (<t> a)  {x} | b+ <NULL>;
""",
    "arpa": "\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\\1-grams:\n-9 <s> -.3\n-.5 a -.2\n-1 é\n-.5 </s>\n"
    "\\2-grams:\n-.1 <s> a -1\n-.2 a </s>\n\\3-grams:\n-.1 a é a\n\\end\\\n",
    "fsg": "FSG_BEGIN x\nN 3\nS 0\nF 2\nT 0 1 0.5 a\nT 1 0 1\nT 0 1 1\nT 1 2 1.0 b\nT 1 1 .1 a\nFSG_END\n",
    "phrases": "Hello, 'big' world!\n# note\n1. it’s 7 a.m.\n<s> go </s>\n",
}
DICTIONARY = ";;; c\ngo G OW1 # n\ngo(2) G AH\ncat 0.9 0.1 1.0 1.0 K AE T\nread R (IY <0.8> | EH <0.2>) [D]\n"
TOPOLOGY = (
    '[default]\nstates = 3\nskip = 0.1\n["G OW"]\narcs = [["in",1,1.0],[1,1,0.5],[1,"x",0.5],["x","out",1]]\n'
)
TRANSCRIPT = "a-1 “Pay $4.20,” Dr. O’Neil said—at 7:30 on 21st May 1984 [noise] read(2) 50% ka:\nb co-op\n"


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        piece = rng.choice(PIECES).encode()
        inserted = rng.choice([b"", piece, piece, rng.randbytes(1), data[other : other + 15]])
        data = data[:start] + inserted + data[start + rng.choice([0, 0, 0, 1, 1, 4, 12, 999]) :]
    return data


def overwritten(data, rng, header=200):
    """Binary formats break more subtly when their length stays."""
    if rng.random() < 0.25:
        return mutated(data, rng)
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(data), header) if rng.random() < 0.6 else len(data))
        piece = rng.choice([rng.randbytes(1), struct.pack("<I", rng.choice(NUMBERS))])
        data[at : at + len(piece)] = piece
    return bytes(data)


def text_file(path, text, rng):
    data = mutated(text.encode(rng.choice(["utf-8"] * 18 + ["utf-16", "utf-8-sig"])), rng)
    path.write_bytes(overwritten(gzip.compress(data, mtime=0), rng) if rng.random() < 0.03 else data)
    return path


def forged_archive(path, sample, kind, rng):
    """Damage with a correct checksum, which only the loader's own checks can catch."""
    if rng.random() < 0.1:
        path.write_bytes(overwritten(sample.read_bytes(), rng))
        return path
    with read_archive(sample, kind, 1) as archive:
        metadata, arrays = copy.deepcopy(archive.metadata), {k: a.copy() for k, a in archive.arrays.items()}
    name = rng.choice(sorted(arrays))
    if rng.random() < 0.3:
        holder, key = metadata, rng.choice(sorted(metadata))
        while holder[key] and isinstance(holder[key], dict | list) and rng.random() < 0.8:
            holder = holder[key]
            key = rng.choice(sorted(holder)) if isinstance(holder, dict) else rng.randrange(len(holder))
        holder[key] = rng.choice(VALUES)
    elif rng.random() < 0.2 or not arrays[name].size:
        with np.errstate(all="ignore"):
            arrays[name] = rng.choice([arrays[name][1:], arrays[name][None], arrays[name].astype("<i8")])
    else:
        cells = arrays[name].reshape(-1).view(f"<u{arrays[name].itemsize}")
        at = rng.randrange(len(cells))
        cells[at] = rng.choice([*NUMBERS, int(cells[at]) + 1, int(cells[at]) - 1]) % 256**cells.itemsize
    path.unlink(missing_ok=True)
    write_archive(path, kind, 1, metadata, arrays)
    return path


def grammar_target(kind):
    def run(folder, rng):
        grammar = load_grammar(text_file(folder / "source", GRAMMARS[kind], rng))
        assert match(grammar, generate(grammar, 1, seed=0)[0])
        if rng.random() < 0.2:
            compile_graph(grammar, tokens=["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'.17"])

    return run


def dictionary(folder, rng):
    lexicon = load_lexicon([text_file(folder / "words.dict", DICTIONARY, rng)])
    lexicon.problems()
    compile_graph(
        phrase_list(["go cat", "read"]),
        lexicon=lexicon,
        phones=["G", "OW", "AH", "K", "AE", "T", "R", "IY", "EH", "D"],
    )


def transcript(folder, rng):
    for text in read_table(text_file(folder / "text", TRANSCRIPT, rng)).values():
        read_transcript(text, load_lexicon([SAMPLES / "tiny.dict"]))


def unit_lists(folder, rng):
    grammar, kind = phrase_list(["go"]), rng.randrange(3)
    if kind == 0:
        topology = text_file(folder / "shapes.toml", TOPOLOGY, rng)
        compile_graph(grammar, phones=["G", "OW"], topology=topology, lexicon=SAMPLES / "tiny.dict")
    else:
        text = "<blank> 0\ng 1\no 2\n| 3\n" if kind == 1 else '{"<pad>": 0, "G": 1, "O": 2, "|": 3}'
        compile_graph(grammar, tokens=text_file(folder / "tokens.txt", text, rng))


def graph_file(folder, rng):
    path = forged_archive(folder / "x.graph", SAMPLES / "version-1.graph", "graph", rng)
    recognizer = Recognizer(path, SAMPLES / "version-1.model", phone_times=True, nbest=rng.choice([0, 2]))
    scores = np.random.default_rng(0).normal(size=(20, min(recognizer.graph.num_pdfs, 1000)))
    Formatter("json")(recognizer.decode_scores(scores))
    info(path)


def use_model(path):
    model = load_model(path)
    Scorer(model.mixtures).score(model.front_end.features(np.random.default_rng(0).normal(0, 99, 2000)))
    compile_graph(phrase_list(["go"]), model=model, lexicon=SAMPLES / "tiny.dict")
    info(path)


def model_file(folder, rng):
    use_model(forged_archive(folder / "x.model", SAMPLES / "version-1.model", "model", rng))


def sphinx_files():
    """A continuous model of three phones, one state each."""

    def s3(shape, values):
        sizes = struct.pack(f"<I{len(shape) + 1}i", 0x11223344, *shape, len(values))
        return b"s3\nversion 1.0\nendhdr\n" + sizes + np.array(values, "<f4").tobytes()

    counts = "0.3\n3 n_base\n1 n_tri\n8 n_state_map\n4 n_tied_state\n3 n_tied_ci_state\n3 n_tied_tmat\n"
    rows = "G - - - n/a 0 0 N\nOW - - - n/a 1 1 N\nSIL - - - filler 2 2 N\nG SIL OW b n/a 0 3 N\n"
    return {
        "mdef": (counts + rows).encode(),
        "feat.params": b"-lowerf 130\n-upperf 6800\n-nfilt 25\n-transform dct\n-feat 1s_c_d_dd\n-cmn batch\n",
        "noisedict": b"<sil> SIL\n",
        "means": s3([4, 1, 1, 39], [0.5] * 156),
        "variances": s3([4, 1, 1, 39], [2] * 156),
        "mixture_weights": s3([4, 1, 1], [1] * 4),
        "transition_matrices": s3([3, 1, 2], [0.5] * 6),
    }


def sphinx_folder(folder, rng):
    if rng.random() < 0.05:  # the default model has the binary formats
        files = {path.name: path.read_bytes() for path in default_model_folder().iterdir()}
        name, header, folder = rng.choice(["mdef", "sendump"]), 1500, folder / "binary"
    else:
        files = sphinx_files()
        name, header, folder = rng.choice(sorted(files)), 60, folder / "text"
    files[name] = overwritten(files[name], rng, header)
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    use_model(folder)


def default_model_folder():
    from decoder.acoustic.model import default_dictionary_path

    return default_dictionary_path().parent / "en-us"


def audio_file(folder, rng):
    kinds = [("WAV", "PCM_16"), ("WAV", "FLOAT"), ("WAV", "ULAW"), ("WAVEX", "PCM_24"), ("NIST", "PCM_16")]
    container, subtype = rng.choice([*kinds, ("FLAC", "PCM_16")])
    soundfile.write(data := io.BytesIO(), np.sin(np.arange(900)) / 2, 8000, subtype, format=container)
    (folder / "audio").write_bytes(damaged := overwritten(data.getvalue(), rng))
    if container.startswith("WAV") and rng.random() < 0.5:
        list(pcm_blocks(io.BytesIO(damaged), 16000))
    else:
        read_audio(folder / "audio", 16000)


def score_file(folder, rng):
    recognizer = Recognizer(
        SAMPLES / "version-1.graph", SAMPLES / "version-1.model", confidence=rng.random() < 0.5
    )
    scores = np.random.default_rng(0).normal(size=(12, recognizer.graph.num_pdfs))
    np.save(data := io.BytesIO(), scores.astype(rng.choice(["f2", "f4", "f8"])))
    (folder / "x.npy").unlink(missing_ok=True)
    (folder / "x.npy").write_bytes(overwritten(data.getvalue(), rng))
    Formatter("json")(recognizer.decode(folder / "x.npy"))


TARGETS = {kind: grammar_target(kind) for kind in GRAMMARS} | {
    target.__name__: target
    for target in (
        dictionary,
        transcript,
        unit_lists,
        graph_file,
        model_file,
        sphinx_folder,
        audio_file,
        score_file,
    )
}


def accepts(target, folder, seed):
    """False for a clean refusal. Anything else that is raised is a fault."""
    try:
        TARGETS[target](folder, random.Random(f"{target} {seed}"))
    except GraphcError:
        return False
    return True


def soak(target, minutes):
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    faulthandler.enable()
    logging.disable()
    rounds, accepted, faults = 0, 0, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(KeyboardInterrupt):
        while time.process_time() < 60 * minutes:
            faulthandler.dump_traceback_later(120, exit=True)  # a hang is a fault too
            try:
                accepted += accepts(target, Path(folder), rounds)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                if faults.setdefault((place.filename, place.lineno), rounds) == rounds:
                    print(f"{target} {rounds}: {error!r:.150} at {place.filename}:{place.lineno}", flush=True)
            rounds += 1
    counts = f"{rounds:,} inputs, {accepted:,} accepted, {len(faults)} kinds of fault"
    print(f"{target}: {time.process_time() / 60:.1f} minutes, {counts}", flush=True)
    return bool(faults)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("targets", nargs="*", default=list(TARGETS))
    parser.add_argument("--minutes", default="10", help="of CPU time, for each target")
    arguments = parser.parse_args()
    if len(arguments.targets) == 1:
        sys.exit(soak(arguments.targets[0], float(arguments.minutes)))
    command = [sys.executable, __file__, "--minutes", arguments.minutes]
    sys.exit(any([subprocess.run([*command, target]).returncode for target in arguments.targets]))  # noqa: C419
