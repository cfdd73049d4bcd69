import subprocess
import sys
import textwrap

import datafusion_dialects as dd
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def own_cache_folder(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("XDG_CACHE_HOME", str(home / "cache"))


@pytest.fixture
def db():
    with dd.connect(settings={"datafusion.execution.target_partitions": 4}) as connection:
        yield connection


@pytest.fixture
def matrix():
    """Three batches of vectors."""
    return np.random.default_rng(1).standard_normal((20_000, 40), np.float32)


@pytest.fixture
def nearest():
    def ids(matrix, question, count=5):
        distances = ((matrix.astype("f8") - question.astype("f8")) ** 2).sum(axis=1)
        return [(int(row),) for row in np.argsort(distances)[:count]]

    return ids


@pytest.fixture
def program(tmp_path):
    """Runs code in an interpreter of its own, which must end well. Gives what it prints."""

    def run(code):
        start = "import gc, os, signal, sys, threading, time\n"
        start += "import numpy as np, datafusion_dialects as dd\n"
        command = [sys.executable, "-c", start + textwrap.dedent(code)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return run
