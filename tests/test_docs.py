"""Every example in the README and the docs runs, and prints what the page shows."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import nparfactorial as npf
from nparfactorial.__main__ import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDE = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
SCRIPTS = ROOT / "docs" / "scripts"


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
    """Peers' programs, signatures and Sphinx's directives are not run; doctests run as such."""
    text = page.read_text("utf-8")
    openings = re.findall(r"^.*```(.*)$", text, re.M)[::2]
    others = [name for name in openings if name in ("r", "sas", "py", "pycon", "{toctree}")]
    assert len(openings) == len(blocks(page)) + len(others)
    for line in "".join(code for kind, code in blocks(page) if kind == "console").splitlines():
        assert 'nparfactorial "' in line or line.endswith("python -m pytest -n 2")


def test_the_tables_of_methods_are_current():
    script = runpy.run_path(str(SCRIPTS / "method_tables.py"))
    text = script["PAGE"].read_text("utf-8")
    assert all(table in text for table in script["tables"]()), "Run docs/scripts/method_tables.py."


def test_every_call_of_the_gallery_has_its_figure():
    images = [image for _, image in runpy.run_path(str(SCRIPTS / "gallery.py"))["examples"]()]
    drawn = sorted((ROOT / "docs" / "gallery").iterdir())
    assert sorted(images) == drawn, "Run docs/scripts/gallery.py."


def test_the_api_page_is_current_and_lists_every_public_name():
    script = runpy.run_path(str(SCRIPTS / "api_page.py"))
    text = script["PAGE"].read_text("utf-8")
    assert text == script["page"](), "Run docs/scripts/api_page.py."
    members = [f"RankResults.{name}" for name in dir(npf.RankResults) if not name.startswith("_")]
    names = {*npf.__all__, *members} - {"__version__", "datasets"}
    assert names <= set(re.findall(r"^### (.*)", text, re.M))


RECIPES = (ROOT / "docs" / "find-your-design.md").read_text("utf-8").split("\n## ")[1:]
NUMBER = r"(?<![\w.-])\d*\.?\d+"


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.split("\n")[0])
def test_a_recipes_sentence_has_the_numbers_of_its_output(recipe):
    (output,) = re.findall(r"```text\n(.*?)```", recipe, re.S)
    printed = [abs(float(number)) for number in re.findall(r"\d*\.?\d+(?:e-\d+)?", output)]
    sentence = " ".join(re.findall(r"^> (.*)", recipe, re.M)).replace("95%", "")
    if "p < .001" in sentence:
        assert min(printed) < 0.001
    quoted = re.findall(NUMBER, sentence.replace("p < .001", ""))
    assert quoted
    for number in quoted:
        rounding = 0.5 * 10 ** -len(number.partition(".")[2])
        assert min(abs(value - float(number)) for value in printed) <= rounding + 1e-9, number


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere_in_a_checkout(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        # These tests also run beside the wheel, without the notebooks.
        assert target.exists() or path == "notebooks", path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_guide_is_short_and_the_manual_has_no_private_words():
    assert sum(len(page.read_text("utf-8").split()) for page in GUIDE) < 8500
    for page in PAGES:
        text = " ".join(page.read_text("utf-8").lower().split())
        assert not re.findall("liberal|holds? (?:its|their) level|references? that", text), page
