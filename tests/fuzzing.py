"""Mutation fuzzing of every parser and loader. Whatever loads is then used, since kernels trust it.

The test suite runs a few seeded rounds. A long run has a 2 GB cap, and kernels that check their bounds:

    python tests/fuzzing.py --minutes 10 --jobs 2 [TARGET...]
"""

import argparse
import contextlib
import copy
import faulthandler
import gzip
import io
import json
import logging
import os
import random
import resource
import shutil
import struct
import subprocess
import sys
import tempfile
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile
from acoustic import chain_fuzzing, kaldi_fuzzing, onnx_fuzzing, sphinx_fuzzing
from acoustic.steps import features_of
from alignment import transcript_fuzzing
from audio import media_fuzzing
from fst import fst_fuzzing
from grammar import grammar_fuzzing, sphinx_lms
from recognition import keyword_fuzzing
from slots import slot_fuzzing

from decoder.acoustic.gaussian.scorer import MixtureScorer
from decoder.acoustic.load import load_model
from decoder.audio.reading import pcm_blocks, read_audio
from decoder.recognition.formats import Formatter
from decoder.recognition.recognizer import Recognizer
from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError
from decoder.support.text import read_text
from graphc import (
    Aligner,
    Lexicon,
    PipeLanguageModel,
    Rescorer,
    StackRecognizer,
    draw,
    error_rate,
    export_graph,
    forward_backward,
    generate,
    info,
    load_grammar,
    load_graph,
    load_lexicon,
    match,
    phrase_list,
)
from graphc.alignment.formats import formatted
from graphc.alignment.journal import JOURNAL
from graphc.compile import compile_graph
from graphc.corpus.corpus import read_corpus
from graphc.corpus.recordings import Input
from graphc.corpus.tables import read_table, speakers_of
from graphc.corpus.transcript import read_transcript
from graphc.inspect.facts import as_text
from graphc.lexicon.g2p.cache import guesser_for
from graphc.training.checkpoint import Checkpoint, Draft

ROOT = Path(__file__).resolve().parents[1]
SAMPLES = ROOT / "tests/samples"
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
VALUES = [None, 0, -1, 1, 2.5, 99, float("nan"), 10**12, 1e308, "", "x", [], [0], ["x"], {}, True]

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
LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'.17"]
TRANSCRIPT = "“Pay $4.20,” Dr. O’Neil said—at 7:30 on 21st May 1984 [noise] read(2) 50% ka:\nco-op ¾ VIII\n"


def mutated(data, rng):
    if rng.random() < 0.2:  # lose, repeat or move a whole line or field
        parts = data.split(separator := rng.choice([b"\n", b" "]))
        part = parts.pop(rng.randrange(len(parts))) if rng.random() < 0.6 else rng.choice(parts)
        parts[(at := rng.randint(0, len(parts))) : at] = [part] * rng.choice([0, 1, 1, 30])
        data = separator.join(parts)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 3, 3, 8])):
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
    data = mutated(text.encode(rng.choice(["utf-8"] * 27 + ["utf-16", "utf-8-sig", "cp1252"])), rng)
    path.write_bytes(overwritten(gzip.compress(data, mtime=0), rng) if rng.random() < 0.03 else data)
    return path


def replace_a_value(holder, rng):
    """Anywhere in what JSON can hold."""
    key = rng.choice(sorted(holder)) if isinstance(holder, dict) else rng.randrange(len(holder))
    if holder[key] and isinstance(holder[key], dict | list) and rng.random() < 0.8:
        replace_a_value(holder[key], rng)
    elif rng.random() < 0.1:
        del holder[key]
    else:
        holder[key] = copy.copy(rng.choice(VALUES))


def json_line(value, rng):
    if rng.random() < 0.6:
        replace_a_value(value := copy.deepcopy(value), rng)
        return json.dumps(value).encode() + b"\n"
    return mutated(json.dumps(value).encode(), rng).replace(b"\n", b"") + b"\n"


def forged_archive(path, sample, kind, rng):
    """Damage with a correct checksum, which only the loader's own checks can catch."""
    if rng.random() < 0.1:
        path.write_bytes(overwritten(sample.read_bytes(), rng))
        return path
    with read_archive(sample, kind, 2) as archive:
        metadata, arrays = copy.deepcopy(archive.metadata), {k: a.copy() for k, a in archive.arrays.items()}
    name = rng.choice(sorted(arrays))
    if rng.random() < 0.3:
        replace_a_value(metadata, rng)
    elif rng.random() < 0.2 or not arrays[name].size:
        with np.errstate(all="ignore"):
            arrays[name] = rng.choice([arrays[name][1:], arrays[name][None], arrays[name].astype("<i8")])
    else:
        cells = arrays[name].reshape(-1).view(f"<u{arrays[name].itemsize}")
        at = rng.randrange(len(cells))
        cells[at] = rng.choice([*NUMBERS, int(cells[at]) + 1, int(cells[at]) - 1]) % 256**cells.itemsize
    path.unlink(missing_ok=True)
    write_archive(path, kind, archive.version, metadata, arrays)
    return path


def random_scores(pdfs, frames=20):
    return np.random.default_rng(0).normal(size=(frames, min(pdfs, 1000)))


def grammar_target(kind):
    def run(folder, rng):
        grammar = load_grammar(path := text_file(folder / "source", GRAMMARS[kind], rng))
        assert match(grammar, generate(grammar, 1, seed=0)[0])
        if (use := rng.random()) < 0.15:
            graph = compile_graph(grammar, tokens=LETTERS)
            rescore = Rescorer(path) if grammar.kind == "arpa" else None
            Formatter("json")(
                Recognizer(graph, nbest=2, rescore=rescore).decode_scores(random_scores(len(LETTERS)))
            )
        elif use < 0.2:
            StackRecognizer(path, tokens=LETTERS).decode_scores(random_scores(len(LETTERS)))

    return run


def dictionary(folder, rng):
    lexicon = load_lexicon([text_file(folder / "words.dict", DICTIONARY, rng)])
    lexicon.problems()
    compile_graph(
        phrase_list(["go cat", "read"]),
        lexicon=lexicon,
        phones=["G", "OW", "AH", "K", "AE", "T", "R", "IY", "EH", "D"],
    )


@cache
def english():
    return load_lexicon()


@cache
def letter_aligner():
    return Aligner(tokens=LETTERS)


def transcript(folder, rng):
    path = text_file(folder / "talk.txt", TRANSCRIPT, rng)
    words = read_transcript(read_text(path), english())
    assert all(word.readings and all(word.readings) for word in words)
    if rng.random() < 0.02:
        formatted(letter_aligner().align_scores(random_scores(len(LETTERS), 300), path), "textgrid")


def tables(folder, rng):
    (folder / "x").mkdir(exist_ok=True)
    for name in "a.wav", "x/a.wav", "x/é.flac":
        (folder / name).touch()
    text_file(folder / "text", "a go on\nx/a.wav stop\nÉ café\n", rng)
    text_file(folder / "utt2spk", "x-a ann\né\tbob\n", rng)
    corpus = read_corpus(folder)
    assert len(corpus.utterances) + len(corpus.problems) >= 3, "every recording is accounted for"
    speakers_of([Input(each.id, each.audio) for each in corpus.utterances])
    error_rate(folder / "text", folder / "utt2spk") if rng.random() < 0.1 else read_table(folder / "text")


def compile_and_decode(**options):
    graph = compile_graph(phrase_list(["go", "go go"]), **options)
    Formatter("json")(
        Recognizer(graph, phone_times=True, nbest=2).decode_scores(random_scores(graph.num_pdfs))
    )


def topology(folder, rng):
    path, context = (
        text_file(folder / "shapes.toml", TOPOLOGY, rng),
        rng.choice(["monophone", "diphone", "triphone"]),
    )
    compile_and_decode(phones=["G", "OW"], topology=path, context=context, lexicon=SAMPLES / "tiny.dict")


def unit_list(folder, rng):
    tokens = ["<blank> 0\ng 1\no 2\n| 3\n", '{"<pad>": 0, "G": 1, "O": 2, "|": 3}', '["_", "g", "o", " "]']
    phones = ["<eps> 0\nG 1\nOW 2\n#0 3\n", "G\nOW\nsil\n", '["G", "OW", "A"]']
    if rng.random() < 0.5:
        compile_and_decode(tokens=text_file(folder / "list", rng.choice(tokens), rng))
    else:
        compile_and_decode(
            phones=text_file(folder / "list", rng.choice(phones), rng), lexicon=SAMPLES / "tiny.dict"
        )


def graph_file(folder, rng):
    sample = SAMPLES / rng.choice(["version-1.graph", "version-2-packed.graph"])
    graph = load_graph(path := forged_archive(folder / "x.graph", sample, "graph", rng))
    as_text(info(path))
    draw(graph, stage=rng.choice(["G", "HCLG"]), max_states=rng.choice([4, 60]))
    if rng.random() < 0.1:
        export_graph(graph, folder / "exported")
    if posteriors := forward_backward(graph, scores := random_scores(graph.num_pdfs)):
        posteriors.of_pdfs()
    lattices = rng.choice([{}, {"nbest": 2}, {"rescore": Rescorer(lambda history, word: 1.0)}])
    recognizer = Recognizer(graph, SAMPLES / "version-1.model", phone_times=True, **lattices)
    Formatter("json")(recognizer.decode_scores(scores))
    recognizer.decode_frames(np.random.default_rng(0).normal(size=(20, 39)), 0.2)


def use_model(path):
    model, noise = load_model(path), np.random.default_rng(0).normal(0, 0.01, 4000)
    as_text(info(path))
    MixtureScorer(model.mixtures).score(features_of(noise * 9999, model.front_end))
    recognizer = Recognizer(
        compile_graph(phrase_list(["go"]), model=model, lexicon=SAMPLES / "tiny.dict"), model, nbest=1
    )
    Formatter("json")(recognizer.decode(noise))
    (stream := recognizer.stream()).feed(np.append(noise / 99, noise))
    stream.finish()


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
    is_text = files[name].isascii()
    files[name] = mutated(files[name], rng) if is_text else overwritten(files[name], rng, header)
    folder.mkdir(exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    use_model(folder)


def default_model_folder():
    from decoder.acoustic.load import default_dictionary_path

    return default_dictionary_path().parent / "en-us"


@cache
def clean_audio(container, subtype):
    soundfile.write(data := io.BytesIO(), np.sin(np.arange(900)) / 2, 8000, subtype, format=container)
    return data.getvalue()


def audio_file(folder, rng):
    kinds = [("WAV", "PCM_16"), ("WAV", "FLOAT"), ("WAV", "ULAW"), ("WAVEX", "PCM_24"), ("NIST", "PCM_16")]
    kinds += [
        ("FLAC", "PCM_16"),
        ("OGG", "VORBIS"),
        ("MP3", "MPEG_LAYER_III"),
        ("AIFF", "PCM_16"),
        ("WAV", "IMA_ADPCM"),
    ]
    container, subtype = rng.choice(kinds)
    (folder / "audio").write_bytes(damaged := overwritten(clean_audio(container, subtype), rng))
    if container.startswith("WAV") and rng.random() < 0.5:
        list(pcm_blocks(io.BytesIO(damaged), 16000))
    else:
        read_audio(folder / "audio", 16000)


def score_file(folder, rng):
    recognizer = Recognizer(
        SAMPLES / "version-1.graph", SAMPLES / "version-1.model", confidence=rng.random() < 0.5
    )
    scores = random_scores(recognizer.graph.num_pdfs, 12)
    np.save(data := io.BytesIO(), scores.astype(rng.choice(["f2", "f4", "f8"])))
    (folder / "x.npy").unlink(missing_ok=True)
    (folder / "x.npy").write_bytes(overwritten(data.getvalue(), rng))
    Formatter("json")(recognizer.decode(folder / "x.npy"))


def guesser_cache(folder, rng):
    """A cache that is refused is trained again, which counts as a refusal here."""
    lexicon = Lexicon.from_dict({"go": "G OW", "ago": "AH G OW", "goat": "G OW T", "tag": "T AE G"})
    with mock.patch.dict(os.environ, GRAPHC_CACHE=str(folder)):
        if not (folder / "clean").exists():
            guesser_for(lexicon)
            shutil.copy(next(folder.glob("g2p/*")), folder / "clean")
        forged_archive(next(folder.glob("g2p/*")), folder / "clean", "G2P model", rng)
        with mock.patch("graphc.lexicon.g2p.cache.train_guesser", side_effect=GraphcError("refused")):
            guesser_for(lexicon).guess("toga", 2)


def checkpoint(folder, rng):
    if not (folder / "clean").exists():
        draft = Draft(
            load_model(SAMPLES / "version-1.model").mixtures, np.ones((3, 2, 2)), np.arange(4), (("a", 1.0),)
        )
        Checkpoint(folder / "clean", "run").save(draft)
    draft = Checkpoint(forged_archive(folder / "x", folder / "clean", "checkpoint", rng), "run").load()
    assert (draft.history, draft.tying.tolist()) == ((("a", 1.0),), [0, 1, 2, 3]), (
        "it loads whole or not at all"
    )


def journal(folder, rng):
    """A line that is not believed means aligning again, which counts as a refusal here."""
    if not (folder / "clean").exists():
        np.save(folder / "a.npy", -9.0 * (np.array(LETTERS) != np.array([*"ggoo"])[:, None]))
        (folder / "a.txt").write_text("go")
        letter_aligner().align_corpus(folder, folder / "out", format="ctm")
        shutil.copy(folder / "out" / JOURNAL, folder / "clean")
    name, receipt = json.loads((folder / "clean").read_text())
    (folder / "out" / JOURNAL).write_bytes(
        json_line([name, receipt | {"guessed": {"a": "A", "b": "B"}}], rng)
    )
    summary = letter_aligner().align_corpus(folder, folder / "out", format="ctm", overwrite=True)
    assert str(summary).startswith("1 recording") and not summary.failed
    if summary.aligned:
        raise GraphcError("refused")


def child_process(folder, rng):
    """The greeting of a language model in another process, or its answers."""
    greeting = {"words": ["go", "a"], "history": 1, "priors": [1.0, 2]}
    (folder / "greeting").write_bytes(
        json_line(greeting, rng) if rng.random() < 0.5 else json.dumps(greeting).encode() + b"\n"
    )
    (folder / "answer").write_bytes(json_line([0.5, None, 2], rng))
    script = 'cat "$0/greeting"; while read -r request; do cat "$0/answer"; done'
    with PipeLanguageModel(["sh", "-c", script, folder]) as model:
        model.costs(model.advance(model.start(), "go"), ["go", "a", "</s>"])


TARGETS = {kind: grammar_target(kind) for kind in GRAMMARS} | {
    target.__name__: target
    for target in (
        *(dictionary, transcript, tables, topology, unit_list),
        *(graph_file, model_file, sphinx_folder, audio_file, score_file),
        *(guesser_cache, checkpoint, journal, child_process),
        *media_fuzzing.targets(overwritten, text_file),
        *onnx_fuzzing.targets(mutated, overwritten),
        *kaldi_fuzzing.targets(mutated, overwritten, replace_a_value),
        *chain_fuzzing.targets(mutated, overwritten),
        *fst_fuzzing.targets(overwritten),
        *grammar_fuzzing.targets(text_file, overwritten),
        *keyword_fuzzing.targets(text_file),
        *slot_fuzzing.targets(forged_archive, text_file),
        *sphinx_fuzzing.targets(mutated),
        *sphinx_lms.targets(overwritten),
        *transcript_fuzzing.targets(text_file),
    )
}


def accepts(target, folder, seed):
    """False for a clean refusal. Anything else that is raised is a fault, and so is a Python warning."""
    try:
        with warnings.catch_warnings(action="error"):
            TARGETS[target](folder, random.Random(f"{target} {seed}"))
    except GraphcError:
        return False
    return True


def cpu_minutes():
    return sum(os.times()[:4]) / 60


def soak(target, minutes):
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    faulthandler.enable()
    logging.disable()
    rounds, accepted, faults = 0, 0, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(KeyboardInterrupt):
        while cpu_minutes() < minutes:
            faulthandler.dump_traceback_later(120, exit=True)  # a hang is a fault too
            try:
                accepted += accepts(target, Path(folder), rounds)
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = next(
                    frame
                    for frame in frames[::-1]
                    if frame.filename.startswith(str(ROOT)) and "site-packages" not in frame.filename
                )
                if faults.setdefault((place.filename, place.lineno), rounds) == rounds:
                    print(f"{target} {rounds}: {error!r:.150} at {place.filename}:{place.lineno}", flush=True)
            rounds += 1
    counts = f"{rounds:,} inputs, {accepted:,} accepted, {len(faults)} kinds of fault"
    print(f"{target}: {cpu_minutes():.1f} minutes, {counts}", flush=True)
    return bool(faults)


def soak_apart(target, minutes):
    """In a process of its own, so that a crash is reported. Checked kernels get a cache of their own."""
    checked = {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(ROOT / "build/checked-kernels"),
        "OPENBLAS_NUM_THREADS": "1",
    }
    command = [sys.executable, __file__, "--child", "--minutes", str(minutes), target]
    if status := subprocess.run(command, env=os.environ | checked).returncode:
        print(f"{target}: failed with status {status}", flush=True)
    return status


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("targets", nargs="*", default=list(TARGETS), help=", ".join(TARGETS))
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time, for each target")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        sys.exit(soak(*arguments.targets, arguments.minutes))
    with ThreadPoolExecutor(arguments.jobs) as pool:
        statuses = list(pool.map(lambda target: soak_apart(target, arguments.minutes), arguments.targets))
    sys.exit(any(statuses))
