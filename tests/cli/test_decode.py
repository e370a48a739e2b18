import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile


@pytest.fixture(scope="module")
def graph(commands, tmp_path_factory):
    commands.save(path := tmp_path_factory.mktemp("graphs") / "commands.graph")
    return path


def test_compile_decode_and_score(run_graphc, root, recordings, tmp_path):
    status, _, stages = run_graphc("compile", root / "grammars/commands.gram", "-o", tmp_path / "g")
    assert status == 0
    assert {"G", "L", "CLG", "HCLG"} <= {line.split()[0] for line in stages.splitlines() if " arcs " in line}
    assert run_graphc("decode", tmp_path / "g", *recordings, "-o", tmp_path / "heard")[:2] == (0, "")
    assert (tmp_path / "heard").read_text() == "".join(
        f"{path.stem} {text}\n" for path, text in recordings.items()
    )
    (tmp_path / "said").write_text(
        "fan SWITCH OFF FAN\nkitchen-light TURN ON THE HALL LIGHT\nlost TWO WORDS\n"
    )
    status, printed, warnings = run_graphc("score", tmp_path / "said", tmp_path / "heard")
    assert printed.startswith("WER 40.00% (4 errors in 10 words: 1 substituted, 2 deleted, 1 inserted")
    assert "lost" in warnings
    assert "temperature" in warnings


def test_json_ctm_and_srt(run_graphc, graph, recordings):
    fan = next(iter(recordings))
    result = json.loads(run_graphc("decode", graph, fan, "--format", "json", "--nbest", 2)[1])
    assert (result["id"], result["status"], result["text"], result["rule"]) == (
        "fan",
        "ok",
        recordings[fan],
        "switch",
    )
    assert {"tag": "device", "text": "fan"} in result["tags"]
    assert [phone["phone"] for phone in result["words"][-1]["phones"]] == ["F", "AE", "N"]
    assert result["nbest"][0]["cost"] < result["nbest"][1]["cost"]
    assert 0.5 < result["confidence"] <= 1

    rows = [line.split() for line in run_graphc("decode", graph, fan, "--format", "ctm")[1].splitlines()]
    assert [(row[0], row[4], float(row[2])) for row in rows] == [
        ("fan", w["word"], w["start"]) for w in result["words"]
    ]
    cues = run_graphc("decode", graph, fan, "--format", "srt")[1].split("\n")
    assert (cues[0], cues[2]) == ("1", recordings[fan])
    assert cues[1].startswith(f"00:00:00,{round(result['words'][0]['start'] * 1000)} --> 00:00:01,")


@pytest.mark.parametrize("jobs", [1, 3])
def test_bad_files_fail_alone_and_order_is_kept(run_graphc, graph, recordings, tmp_path, jobs):
    fan = next(iter(recordings))
    (tmp_path / "empty.wav").touch()
    (tmp_path / "words.wav").write_text("not audio at all")
    (tmp_path / "cut.wav").write_bytes(fan.read_bytes()[:30])
    np.save(tmp_path / "objects.npy", np.array([{}]))
    soundfile.write(tmp_path / "silent.wav", np.zeros(16_000), 16_000)
    shutil.copy(fan, tmp_path / "café au lait.wav")
    names = [
        "empty.wav",
        "words.wav",
        "cut.wav",
        "objects.npy",
        "absent.wav",
        "silent.wav",
        "café au lait.wav",
    ]
    status, printed, errors = run_graphc(
        "decode", graph, *(tmp_path / n for n in names), "--format=json", "-j", jobs
    )
    results = [json.loads(line) for line in printed.splitlines()]
    assert status == 1
    assert [result["status"] for result in results] == ["error"] * 5 + ["no_match", "ok"]
    assert all(
        name in result["message"] and name in errors for name, result in zip(names[:6], results, strict=False)
    )


def test_two_inputs_with_one_stem_keep_both_lattices(run_graphc, graph, recordings, tmp_path):
    for folder, path in zip("ab", recordings, strict=False):
        (tmp_path / folder).mkdir()
        shutil.copy(path, tmp_path / folder / "x.wav")
    printed = run_graphc("decode", graph, tmp_path / "a", tmp_path / "b", "--lattices", tmp_path / "out")[1]
    assert [line.split()[0] for line in printed.splitlines()] == ["a-x", "b-x"]
    assert ["W=fan" in (tmp_path / f"out/{name}-x.slf").read_text() for name in "ab"] == [True, False]


@pytest.mark.parametrize("container", ["RAW", "WAV"])
def test_a_pipe_gives_a_line_for_each_utterance(
    run_graphc, graph, recordings, monkeypatch, tmp_path, container
):
    hush = np.random.default_rng(0).normal(0, 1e-4, 24_000)
    talk = np.concatenate([part for path in recordings for part in (soundfile.read(path)[0], hush)])
    soundfile.write(tmp_path / "talk", talk, 16_000, "PCM_16", format=container)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "talk").read_bytes())))
    expected = "".join(f"stream-{number:04} {text}\n" for number, text in enumerate(recordings.values(), 1))
    assert run_graphc("decode", graph, "-")[:2] == (0, expected)
    if container == "WAV":
        assert run_graphc("decode", graph, tmp_path / "talk", "--split")[1] == expected.replace(
            "stream", "talk"
        )
        assert run_graphc("decode", graph, tmp_path / "talk", "--split", "--adapt")[1] == expected.replace(
            "stream", "talk"
        )


@pytest.mark.parametrize("flags", [["--search", "stack"], ["--adapt"], ["--reject"]])
def test_other_ways_to_decode(run_graphc, root, recordings, flags):
    expected = "".join(f"{path.stem} {text}\n" for path, text in recordings.items())
    assert run_graphc("decode", root / "grammars/commands.gram", *recordings, *flags)[:2] == (0, expected)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--lexicon", "en-us"], "already compiled"),
        (["--beam", "-1"], "beam must be positive"),
        (["--model", "nowhere"], "no such model"),
        (["--search", "stack", "--reject"], "does not support reject"),
        (["--search", "stack"], "already compiled"),
        (["-"], "cannot be mixed"),
        (["--nbest", "9" * 30], "nbest must lie between"),
        (["--sample-rate", "8000"], "for raw PCM"),
        (["--lattice-format", "svg"], "goes with --lattices"),
    ],
)
def test_unusable_calls(run_graphc, graph, recordings, flags, cause):
    status, printed, errors = run_graphc("decode", graph, *recordings, *flags)
    assert (status, printed) == (2, "")
    assert cause in errors


@pytest.mark.parametrize(
    "verb", ["compile {g} -o {g}", "decode {g} {wav} -o {wav}", "align {wav} {g} -o {g}"]
)
def test_an_output_never_replaces_an_input(run_graphc, recordings, tmp_path, verb):
    files = {"g": tmp_path / "g", "wav": Path(shutil.copy(next(iter(recordings)), tmp_path))}
    files["g"].write_text("switch off the fan")
    before = [path.read_bytes() for path in files.values()]
    status, _, errors = run_graphc(*(part.format(**files) for part in verb.split()))
    assert (status, [path.read_bytes() for path in files.values()]) == (2, before)
    assert "would replace it" in errors


def test_an_empty_folder_stops_nothing_but_itself(run_graphc, graph, recordings, tmp_path):
    status, printed, errors = run_graphc("decode", graph, tmp_path, *recordings)
    assert (status, len(printed.splitlines())) == (0, len(recordings))
    assert "no audio" in errors
    assert run_graphc("decode", graph, tmp_path)[0] == 2


def test_split_gives_the_same_on_several_jobs(run_graphc, graph, recordings):
    expected = "".join(f"{path.stem}-0001 {text}\n" for path, text in recordings.items())
    assert run_graphc("decode", graph, *recordings, "absent.wav", "--split", "--jobs", 2)[:2] == (1, expected)


def test_an4_word_loop(run_graphc, corpora, tmp_path):
    words = {line.split()[0].split("(")[0] for line in (corpora / "an4/an4.dic").read_text().splitlines()}
    (tmp_path / "g").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <s> = ({' | '.join(sorted(words))})+;")
    run_graphc("decode", tmp_path / "g", corpora / "an4/test", "-o", tmp_path / "heard")
    printed = run_graphc("score", corpora / "an4/test/text", tmp_path / "heard")[1]
    assert float(printed.split()[1].rstrip("%")) <= 23


def test_a_graph_whose_model_is_gone_says_so_once(run_graphc, root, recordings):
    status, printed, errors = run_graphc("decode", root / "tests/samples/version-1.graph", *recordings)
    assert (status, printed, errors.count("no longer at tiny")) == (2, "", 1)
