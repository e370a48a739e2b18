"""Fuzz targets for Kaldi's Gaussian models and for zips. `fuzzing` passes in its mutators."""

import io
import json
import os
import shutil
import zipfile
from unittest import mock

import numpy as np
from kaldi_files import MFA_JSON, MFA_YAML, write_toy_folder

from decoder.support.archive import read_archive, write_archive
from graphc import Aligner, Lexicon, Recognizer, compile_graph, info, load_model, phrase_list

METAS = [None, None, {"meta.json": MFA_JSON}, {"meta.yaml": MFA_YAML}]


def use(path):
    model, lexicon = load_model(path), Lexicon.from_dict({"go": "a b", "stop": "b"})
    json.dumps(info(model))
    samples = np.random.default_rng(0).normal(0, 0.1, 4000)
    Recognizer(compile_graph(phrase_list(["go", "stop"]), model=model, lexicon=lexicon), model).decode(
        samples
    )
    Aligner(model=model, lexicon=lexicon).align(samples, "go stop")


def fresh(folder, binary=True, meta=None):
    shutil.rmtree(folder / "kaldi", ignore_errors=True)
    return write_toy_folder(folder / "kaldi", binary, meta)


def targets(mutated, overwritten, replace_a_value):
    def kaldi_folder(folder, rng):
        model = fresh(folder, rng.random() < 0.6, rng.choice(METAS))
        path = rng.choice([*sorted(model.iterdir()), model / "final.mdl", model / "tree"])
        data = path.read_bytes()
        path.write_bytes(overwritten(data, rng) if data.startswith(b"\0B") else mutated(data, rng))
        use(model)

    def kaldi_model_file(folder, rng):
        """Only the header is damaged, with a checksum to match."""
        load_model(fresh(folder)).save(path := folder / "kaldi.model")
        with read_archive(path, "model", 2) as archive:
            contents, arrays = (
                archive.metadata,
                {name: array.copy() for name, array in archive.arrays.items()},
            )
        replace_a_value(rng.choice([contents, contents["front_end"], contents["units"]["sides"]]), rng)
        write_archive(path, "model", 2, contents, arrays)
        use(path)

    def model_zip(folder, rng):
        packed, method = io.BytesIO(), rng.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
        with zipfile.ZipFile(packed, "w") as archive:
            for path in sorted(fresh(folder).iterdir()):
                name = f"m/{path.name}"
                name = mutated(name.encode(), rng).decode(errors="replace") if rng.random() < 0.05 else name
                archive.writestr(zipfile.ZipInfo(name or "x"), path.read_bytes(), method)
        data = packed.getvalue()  # the directory is at the end
        (folder / "m.zip").write_bytes(
            overwritten(data[::-1], rng, 600)[::-1] if rng.random() < 0.8 else data
        )
        shutil.rmtree(folder / "cache", ignore_errors=True)
        with mock.patch.dict(os.environ, GRAPHC_CACHE=str(folder / "cache")):
            load_model(folder / "m.zip")

    return kaldi_folder, kaldi_model_file, model_zip
