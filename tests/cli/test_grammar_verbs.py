import json

import pytest


@pytest.fixture
def grammar(tmp_path):
    def write(rules):
        (tmp_path / "g.gram").write_text(f"#JSGF V1.0;\ngrammar home;\n{rules}\n")
        return tmp_path / "g.gram"

    return write


def test_match(run_graphc, grammar):
    path = grammar("public <s> = /6/ (lamp|light) {dev} on | /2/ no;")
    status, printed, _ = run_graphc("match", path, "lamp on")
    tags = [{"tag": "dev", "text": "lamp"}]
    assert (status, json.loads(printed)) == (
        0,
        {"matched": True, "rule": "s", "probability": 0.375, "tags": tags},
    )
    status, printed, _ = run_graphc("match", path, "lamp")
    assert (status, json.loads(printed)["matched"]) == (1, False)


def test_generate(run_graphc, grammar):
    path = grammar("public <a> = zorblat [now]; public <b> = stop;")
    assert sorted(run_graphc("generate", path, "--all")[1].splitlines()) == ["stop", "zorblat", "zorblat now"]
    assert run_graphc("generate", path, "-n", 2, "--rule", "b")[1] == "stop\nstop\n"
    assert run_graphc("generate", path, "--seed", 1) == run_graphc("generate", path, "--seed", 1)


def test_check_lists_every_problem(run_graphc, grammar):
    status, _, errors = run_graphc("check", grammar("public <a> = (go;\npublic <b> = say /6/ yes;"))
    assert status == 2
    assert "g.gram:3:" in errors
    assert "g.gram:4:" in errors
    status, _, errors = run_graphc("check", grammar("public <a> = call (mum | zorblat\n| quuxx);"))
    assert status == 2
    assert "zorblat" in errors
    assert "quuxx" in errors
    assert run_graphc("check", grammar("public <a> = call mum;"))[0] == 0


def test_a_bad_source_leaves_the_old_graph(run_graphc, grammar, tmp_path):
    (tmp_path / "out").write_text("old")
    status, _, errors = run_graphc("compile", grammar("public <a> = say /6/ yes;"), "-o", tmp_path / "out")
    assert (status, (tmp_path / "out").read_text()) == (2, "old")
    assert "g.gram:3:18" in errors
    assert "public <a> = say /6/ yes;" in errors
