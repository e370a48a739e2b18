import shutil
import stat
import struct
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from decoder.acoustic.load import load_model
from decoder.support.errors import GraphcError
from decoder.support.unpacking import unpacked


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()
    }


def test_wrappers_and_litter_are_left_out_and_content_is_the_key(tmp_path, cache):
    files = {"m/v1/tree": "a", "m\\v1\\am\\final.mdl": "b", "__MACOSX/m/._tree": "c", "m/.DS_Store": "d"}
    folder = unpacked(zipped(tmp_path / "one.zip", files))
    assert files_in(folder) == {"tree": "a", "am/final.mdl": "b"}
    assert unpacked(shutil.copy(tmp_path / "one.zip", tmp_path / "copy.am")) == folder
    assert files_in(unpacked(zipped(tmp_path / "one.zip", {"tree": "new"}))) == {"tree": "new"}


def test_a_cleaned_cache_is_filled_again_even_by_several_at_once(tmp_path, cache):
    path = zipped(tmp_path / "m.zip", {str(n): "x" * n for n in range(40)})
    with ThreadPoolExecutor(4) as pool:
        [folder] = set(pool.map(unpacked, [path] * 4))
    (folder / "7").unlink()
    assert len(files_in(unpacked(path))) == len(files_in(cache)) == 40


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, cache, caplog):
    cache.write_text("in the way")
    assert files_in(unpacked(zipped(tmp_path / "m.zip", {"tree": "a"}))) == {"tree": "a"}
    assert "GRAPHC_CACHE" in caplog.text


@pytest.mark.parametrize(
    "name", ["../out", "m/../../../out", "..\\out", "{folder}/out", "C:/out", "m/.. /out"]
)
def test_no_path_leaves_the_cache(tmp_path, cache, name):
    path = zipped(tmp_path / "m.zip", {"tree": "a", name.format(folder=tmp_path): "b"})
    with pytest.raises(GraphcError, match="is unsafe"):
        unpacked(path)
    assert list(tmp_path.iterdir()) == [path]


def test_links_are_not_made(tmp_path, cache):
    link = zipfile.ZipInfo("link")
    link.external_attr = stat.S_IFLNK << 16
    folder = unpacked(zipped(tmp_path / "m.zip", {link: str(tmp_path), "link/out": "b", "tree": "a"}))
    assert files_in(folder) == {"link/out": "b", "tree": "a"} and not (tmp_path / "out").exists()


def test_expansion_is_bounded_whatever_the_zip_declares(tmp_path, cache):
    path = zipped(tmp_path / "m.zip", {"zeros": bytes(65 << 20)})
    with pytest.raises(GraphcError, match="expands past the limit"):
        unpacked(path)
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 65 << 20), struct.pack("<I", 1000)))
    with pytest.raises(GraphcError, match="damaged"):
        unpacked(path)
    assert not files_in(cache)


def test_truncated_and_foreign_zips_are_named(tmp_path, cache):
    path = zipped(tmp_path / "m.zip", {"g2p/model.fst": "a", "g2p/meta.json": "{}"})
    with pytest.raises(GraphcError, match=r"m\.zip: this is not a Sphinx, Kaldi"):
        load_model(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(GraphcError, match=r"m\.zip: this zip is truncated"):
        load_model(path)
    with pytest.raises(GraphcError, match=r"m\.zip.final\.mdl: this file is truncated"):
        load_model(zipped(path, {"m/final.mdl": "\0B<TransitionModel> <Topo"}))
