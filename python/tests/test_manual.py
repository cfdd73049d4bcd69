"""Runs the Python in the manual, and the example."""

import doctest
import re
import runpy
from pathlib import Path

import datafusion_dialects as dd
import numpy as np
import pyarrow.parquet as pq
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_shows_real_output(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    test = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page, page, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_the_packages_docstring():
    assert tuple(doctest.testmod(dd)) == (0, 3)


def test_the_example_answers_a_question(capsys, tmp_path):
    """The sample's stored embeddings stand in for the model that made them."""
    known = {}
    for name in "products", "phrases":
        table = pq.read_table(ROOT / f"examples/data/{name}.parquet")
        known |= zip(table["text"].to_pylist(), table["embedding"].to_pylist(), strict=True)

    def encode(texts):
        return np.array([known[text] for text in texts], "f4")

    main = runpy.run_path(ROOT / "examples/semantic_search.py")["main"]
    main(["make good coffee at home"], lambda: encode)
    assert "Ethiopian coffee beans" in capsys.readouterr().out.splitlines()[3]
    main(["--save", str(tmp_path / "it's.parquet")], lambda: encode)
    saved = pq.read_table(tmp_path / "it's.parquet").to_pylist()
    assert len(saved) == 300 and all(row["embedding"] == known[row["name"]] for row in saved)
