"""Every example in the README and the docs runs, and prints what the page shows."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from nparfactorial.__main__ import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|console|text)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
@pytest.mark.filterwarnings("ignore:Since")  # the peers' defaults are shown on small studies
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "console":
            for command in re.findall(r'nparfactorial (".*)', code):
                assert main(shlex.split(command)) == 0
        else:
            printed = " ".join(capsys.readouterr().out.split())
            for part in code.split("[...]"):
                assert " ".join(part.split()) in printed
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_no_example_escapes(page):
    """Only the peers' own programs and Sphinx's directives are not run."""
    text = page.read_text("utf-8")
    openings = re.findall(r"^.*```(.*)$", text, re.M)[::2]
    others = [name for name in openings if name in ("r", "sas", "{eval-rst}", "{toctree}")]
    assert len(openings) == len(blocks(page)) + len(others)
    for line in "".join(code for kind, code in blocks(page) if kind == "console").splitlines():
        assert 'nparfactorial "' in line or line.endswith("python -m pytest -n 2")


def test_the_tables_of_methods_are_current():
    script = runpy.run_path(str(ROOT / "docs" / "method_tables.py"))
    text = script["PAGE"].read_text("utf-8")
    assert all(table in text for table in script["tables"]()), "Run docs/method_tables.py."


def test_every_call_of_the_gallery_has_its_figure():
    images = [image for _, image in runpy.run_path(str(ROOT / "docs" / "gallery.py"))["examples"]()]
    assert sorted(images) == sorted((ROOT / "docs" / "gallery").iterdir()), "Run docs/gallery.py."
