"""Corpus work gives the same results on threads, on a pool of processes and on a Dask cluster."""

import io
import itertools
import multiprocessing
import operator
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

from graphc import Aligner, GraphcError, Recognizer, decode_files, train
from graphc.jobs.workers import Workers


@pytest.fixture(scope="module")
def corpus(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for copy in range(8):
        for path, text in recordings.items():
            shutil.copy(path, folder / f"{copy}-{path.name}")
            (folder / f"{copy}-{path.stem}.txt").write_text(text)
    return folder


class Cluster:
    """A real scheduler and worker processes, on loopback, in a working folder of their own."""

    def __init__(self, folder):
        self._folder, self._file, self.workers = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    def _start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", self._file]
        return subprocess.Popen(
            command, cwd=self._folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    def address_with_two_workers(self):
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [
            self._start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2 - len(self.workers))
        ]
        deadline = time.monotonic() + 120
        while not self._file.exists() and time.monotonic() < deadline:
            time.sleep(0.1)
        assert self._file.exists(), "the scheduler did not start"
        with Client(scheduler_file=str(self._file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            return client.scheduler.address

    def stop(self):
        for process in (self.scheduler, *self.workers):
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    yield (cluster := Cluster(tmp_path_factory.mktemp("dask")))
    cluster.stop()


@pytest.fixture
def doomed(cluster, monkeypatch):
    """The address of a cluster that loses a worker once `results` have come back, with more under way."""

    def address(results):
        mapped, count = Workers.map, itertools.count(1)

        def map_and_kill(*arguments):
            for output in mapped(*arguments):
                if next(count) == results:
                    cluster.workers[0].kill()
                    cluster.workers[0].wait()
                yield output

        monkeypatch.setattr(Workers, "map", map_and_kill)
        return cluster.address_with_two_workers()

    yield address
    assert cluster.workers[0].poll() == -signal.SIGKILL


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


def test_a_cluster_gets_the_shared_object_once_a_worker(cluster):
    def identify(shared, _):
        return os.getpid(), shared.setdefault("mark", os.urandom(8))

    with Workers(scheduler=cluster.address_with_two_workers()) as workers:
        copies = set(workers.map(identify, {}, range(100)))
    assert len(copies) == len({pid for pid, _ in copies}) <= 2


def test_decoding_survives_a_worker_and_finds_relative_paths(commands, corpus, doomed, monkeypatch):
    monkeypatch.chdir(corpus.parent)
    recognizer = Recognizer(commands, nbest=2)
    expected = list(decode_files(recognizer, corpus.name))
    assert {result.status for result in expected} == {"ok"}
    assert list(decode_files(recognizer, corpus.name, scheduler=doomed(3))) == expected


def test_aligning_survives_a_worker(corpus, doomed, monkeypatch):
    monkeypatch.chdir(corpus.parent)
    local, remote = io.StringIO(), io.StringIO()
    assert len(Aligner().align_corpus(corpus.name, local, format="json").aligned) == 24
    Aligner().align_corpus(corpus.name, remote, format="json", scheduler=doomed(3))
    assert remote.getvalue() == local.getvalue()


def test_training_survives_a_worker(corpus, doomed, tmp_path, monkeypatch):
    monkeypatch.chdir(corpus.parent)
    monkeypatch.setattr("graphc.training.passes._FRAMES_TO_ALIGN", 1000)
    options = {"context": "monophone", "gaussians": 150}
    train(corpus.name, **options).save(tmp_path / "local")
    train(corpus.name, **options, scheduler=doomed(24 + 4)).save(
        tmp_path / "remote"
    )  # in the first alignment
    assert (tmp_path / "local").read_bytes() == (tmp_path / "remote").read_bytes()


def test_a_lost_scheduler_is_a_clean_error(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        with Workers(scheduler=cluster.address_with_two_workers()) as workers:
            outputs = workers.map(operator.add, 1, range(1000))
            assert next(outputs) == 1
            cluster.scheduler.kill()
            with pytest.raises(GraphcError, match="the Dask cluster failed"):
                list(outputs)
    finally:
        cluster.stop()
