from decoder.support.files import write_text


def test_a_file_behind_a_descriptor_keeps_what_it_held(tmp_path):
    """As with `-o /dev/stdout >> log`."""
    (log := tmp_path / "log").write_text("old\n")
    with log.open("a") as stream:
        write_text(f"/dev/fd/{stream.fileno()}", "new\n")
    assert log.read_text() == "old\nnew\n"
