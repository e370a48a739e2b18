"""Corpus work gives the same results on threads, on a pool of processes and on a Dask cluster."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

from graphc import Aligner, Recognizer, decode_files, train


@pytest.fixture(scope="module")
def corpus(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for copy in range(8):
        for path, text in recordings.items():
            shutil.copy(path, folder / f"{copy}-{path.name}")
            (folder / f"{copy}-{path.stem}.txt").write_text(text)
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two worker processes, on loopback. Yields its address and the workers."""
    from distributed import Client

    folder, dask = tmp_path_factory.mktemp("dask"), [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", folder / "scheduler.json"]
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        processes += [
            subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "1", *local], **quiet)
            for _ in "ab"
        ]
        deadline = time.monotonic() + 120
        while not (folder / "scheduler.json").exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert (folder / "scheduler.json").exists(), "the scheduler did not start"
        with Client(scheduler_file=str(folder / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads((folder / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


class CountedRecognizer(Recognizer):
    """Pickles as a plain recogniser, and counts how often."""

    copies = 0

    def __reduce__(self):
        self.copies += 1
        return Recognizer, (self.graph,)


def test_a_pool_of_processes_gets_the_graph_about_once_a_worker(commands, corpus):
    recognizer = CountedRecognizer(commands)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert list(decode_files(recognizer, [corpus], executor=pool)) == list(
            decode_files(recognizer, [corpus])
        )
    assert recognizer.copies <= max(2, os.cpu_count()) + 2


def test_a_cluster_equals_local_work_even_when_a_worker_dies(commands, corpus, cluster, tmp_path):
    address, workers = cluster
    for name, where in ("local", {}), ("remote", {"scheduler": address}):
        Aligner().align_corpus(corpus, tmp_path / name, format="json", **where)
        train(corpus, context="monophone", gaussians=150, **where).save(tmp_path / f"{name}.model")
    local, remote = (
        {p.name: p.read_text() for p in (tmp_path / n).glob("[!.]*.json")} for n in ("local", "remote")
    )
    assert len(local) == 24
    assert local == remote
    assert (tmp_path / "local.model").read_bytes() == (tmp_path / "remote.model").read_bytes()

    recognizer, results = Recognizer(commands, nbest=2), []
    for result in decode_files(recognizer, [corpus], scheduler=address):
        results.append(result)
        if len(results) == 3:
            workers[0].send_signal(signal.SIGKILL)
    assert results == list(decode_files(recognizer, [corpus]))
