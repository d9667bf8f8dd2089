"""The LaTeX of results compiles with any label, fits the text, and keeps a table with its title."""

import re
import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
from figures import AGREEMENT, crossing, fit
from hypothesis import given
from hypothesis import strategies as st

import nparfactorial as npf
from nparfactorial.report.formats.latex_text import as_latex

pytestmark = pytest.mark.filterwarnings("ignore::nparfactorial.RankWarning")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
LABELS = {
    "short": ["a", "b", "c"],
    "long": [f"Standard of care plus {drug} 10 mg/kg" for drug in ("Abcmab", "Xymab", "Zmab")],
    "unbroken": [letter + "W" * 19 + "m_n" * 7 for letter in "abc"],
    "foreign": ["安慰剂组", "Плацебо \u0301", '[*]ΔF508 "ę" --& 5′ ♀ 😀\x07'],
}


def compiled(body, folder, options=""):
    head = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (folder / "a.tex").write_text(f"{head}\n{body}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-600:]
    return (folder / "a.log").read_text("latin-1")


def results(labels):
    g, y, z = (f"{label} {end}" for label, end in zip(labels, "123", strict=True))
    data = crossing(4, g=labels, s=labels[:2], t=[0, 1, 4, 8])
    data["z"] = np.array(AGREEMENT)[(data["z"] + 2).clip(0, 3).astype(int)]
    res = fit(f"`{y}` + `{z}` ~ `{g}` * s * t", data.rename(columns={"g": g, "y": y, "z": z}))
    pairs = res.pairwise(g, by=["s", "t"], adjust="holm", measure="win-odds")
    named = res.posthoc(g, by=["s", "t"], method="mann-whitney")
    return res.summary(), pairs, named, res.methods(pairs, named)


@needs_tex
@pytest.mark.parametrize(("options", "width"), [("", {}), ("twocolumn", {"width": 229})])
@pytest.mark.parametrize("labels", LABELS)
def test_nothing_overflows(tmp_path, labels, options, width):
    body = "\n".join(result.as_latex(**width) for result in results(LABELS[labels]))
    log = compiled(body, tmp_path, options)
    assert not re.findall(r"Overfull \\[hv]box.*|Missing character.*", log)


@needs_tex
@pytest.mark.slow
def test_every_character_compiles(tmp_path):
    blocks = [range(0x2800), range(0x3000, 0x3400), range(0xFB00, 0xFB07), range(0xFF00, 0xFF60)]
    characters = [chr(code) for block in blocks for code in block]
    characters += [base + mark for base in "aA%\\α1 ж" for mark in map(chr, range(0x300, 0x332))]
    lines = ("".join(characters[at : at + 6]) for at in range(0, len(characters), 6))
    log = compiled("\n\n".join(rf"{as_latex(x)} \textbf{{{as_latex(x)}}}" for x in lines), tmp_path)
    assert "Missing character" not in log


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
@needs_tex
@pytest.mark.parametrize("lines", [36, 39, 41, 43])
def test_a_table_is_on_the_page_of_its_title(tmp_path, lines):
    pairs = fit("y ~ g", crossing(4, g=list("abcdefghij"))).pairwise("g", adjust="holm")
    compiled("filler\\par\n" * lines + pairs.as_latex(), tmp_path)
    text = subprocess.run(["pdftotext", "-layout", "a.pdf", "-"], cwd=tmp_path, capture_output=True)
    pages = text.stdout.decode().split("\f")
    assert [page.count("Mann-Whitney e") > 0 for page in pages] == ["lower" in p for p in pages]
    assert len(re.findall(r"^ *[a-j] ?- ?[a-j] ", "\n".join(pages), re.M)) == 45


def test_a_split_table_loses_no_number():
    named = results(LABELS["long"])[2]
    latex = named.as_latex(width=229)
    assert "(continued)" in latex
    assert all(f"{value:.4f}" in latex for value in named.table["estimate"] if value)
    assert all(name.replace("_", r"\_") in latex for name in named.table)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Müller's \"B\" 'c'", "Müller's “B” ‘c'"),
        ("CO₂ ≈ -5", r"CO\textsubscript{2} $\approx$ $-$5"),
        ("ΔΑά", r"$\Delta$A$\acute{\alpha}$"),
        ("a--b", "a-{}-b"),
        ("中", "{[}U+4E2D]"),
    ],
)
def test_spelling(text, code):
    assert as_latex(text) == code


@given(st.text())
def test_braces_balance_and_nothing_is_a_comment(text):
    code = re.sub(r"\\[{}%$#&_]", "", as_latex(text))
    assert code.count("{") == code.count("}") and not code.count("$") % 2
    assert not re.search("[%#&]", code) and "Cc" not in map(unicodedata.category, code)


@pytest.mark.parametrize("width", [0, "wide", float("inf"), True])
def test_a_width_is_in_points(width):
    with pytest.raises(npf.DesignError, match="width="):
        fit("y ~ g", crossing(4, g="ab")).ats().as_latex(width)
