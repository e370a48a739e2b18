"""Fuzz targets for a Sphinx model's settings, its MLLR transform and its fillers."""

from acoustic.sphinx_files import write_s3, write_tiny_model

from graphc import load_model

FILES = {
    "feat.params": "-nfilt '40' # filters\n-lda \"rows\" -ldadim 39\n-mllr ./speaker\n-fdict noisedict\n",
    "feat_params.json": '{"nfilt": 40, "remove_noise": true, "lda": "rows", "mllr": "speaker", "agc": null}',
    "speaker": "1\n1\n39\n" + "0.5 " * 41 * 39,
    "noisedict": "<s> SIL\n[HUM] +N+ SIL +N+\n[AB] A B\n",
}


def targets(mutated):
    def sphinx_settings(folder, rng):
        (folder := folder / "settings").mkdir(exist_ok=True)
        write_tiny_model(folder)
        write_s3(folder / "rows", [1, 39, 39], [0.5] * 39 * 39)
        damaged = rng.choice(sorted(FILES))
        for name, text in FILES.items():
            (folder / name).write_bytes(mutated(text.encode(), rng) if name == damaged else text.encode())
        if damaged.endswith("json"):
            (folder / "feat.params").unlink()
        load_model(folder)

    return [sphinx_settings]
