"""The command line."""

import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import docx
import pandas as pd
import pytest
from reference import study

import nparfactorial as npf
from nparfactorial.__main__ import main

RATS = "'SDH + SGOT + decreasing(SGPT) ~ trend(dose)' --example rat_enzymes"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def command(line):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.mark.slow
def test_the_module_prints_the_summary():
    command = [sys.executable, "-m", "nparfactorial", *shlex.split(RATS)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "M_v = 3.354" in done.stdout
    assert "Closed test" in done.stdout
    assert done.stderr == ""


def test_flags_reach_the_model(run):
    roof = npf.datasets.load("roof")
    roof.to_csv("roof.csv", sep=";", index=False)
    code, out, _ = run(
        "'vitality ~ area * year' --subject tree roof.csv --within year "
        "--effect unweighted --hypothesis H0p --alpha 0.1"
    )
    res = npf.rank_model("vitality ~ area * year", roof, subject="tree").fit(
        effect="unweighted", hypothesis="H0p"
    )
    assert (code, out) == (0, f"{res.summary(0.1)}\n")


@pytest.mark.filterwarnings("ignore:Since")
def test_json_has_the_unrounded_numbers(run):
    flags = "--format json --method jonckheere --inference permutation --n-resamples 99 --rng 1"
    out = run(f"{RATS} {flags} --posthoc dose --contrasts dunnett --control 1500")[1]
    sections = {section["title"]: section for section in json.loads(out)["sections"]}
    res = npf.rank_model(shlex.split(RATS)[0], npf.datasets.load("rat_enzymes")).fit()
    expected = res.trend_test("jonckheere", inference="permutation", n_resamples=99, rng=1)
    assert sections["Jonckheere-Terpstra test for a trend"]["pvalue"] == expected.pvalue
    rows = sections["Post-hoc comparisons of dose: Dunnett contrasts"]["table"]
    assert [row["pvalue"] for row in rows] == res.posthoc("dose", "dunnett", control=1500).table[
        "pvalue"
    ].tolist()


def test_formats_plot_and_version(run, tmp_path):
    assert run(f"{RATS} --format html")[1].startswith("<div")
    compared = "CGI~treatment --example panic --posthoc treatment --method dunn"
    assert run(f"{compared} --plot b.png --raw --stars --diagram c.svg")[0] == 0
    assert run(f"{compared} --plot d.png --kind grades")[0] == 0
    assert all(Path(name).stat().st_size > 1000 for name in ("b.png", "c.svg", "d.png"))
    assert run(f"{RATS} --plot b.png --brackets")[0] == 2
    assert r"\begin{tabular}" in run(f"{RATS} --format latex --plot a.png")[1]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert run("--version")[:2] == (0, f"nparfactorial {npf.__version__}\n")


def test_the_examples_in_the_help_run(run):
    examples = [
        line for line in run("--help")[1].splitlines() if line.startswith('  nparfactorial "')
    ]
    assert len(examples) == 7
    assert [run(line.removeprefix("  nparfactorial"))[0] for line in examples] == [0] * 7


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'SDH ~ dos' --example rat_enzymes", "Did you mean 'dose'"),
        ("'y ~ g' --example nope", "rat_enzymes"),
        ("'y ~ g' absent.csv", "no file"),
        ("'y ~ g' .", "Cannot read"),
        ("'y ~ g'", "FILE or --example"),
        (f"{RATS} --align", "--align needs strata"),
        (f"{RATS} --rng 1", "--rng needs --inference"),
        (f"{RATS} --control 0", "--control needs --posthoc"),
        (f"{RATS} --within dose", "--within needs --subject"),
        (f"{RATS} --alpha 2", "between 0 and 1"),
        (f"{RATS} --inference permutation --n-resamples 0", "positive whole number"),
        (f"{RATS} --plot nowhere/a.png", "Cannot write the plot"),
        (
            "'vitality ~ area * year' --example roof --subject tree --inference exact",
            "--inference 'wild'",
        ),
    ],
)
def test_a_mistake_gives_one_message(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_auto_serves_the_summary_and_the_further_tests(run):
    code, out, err = run("'CGI ~ treatment' --example panic --inference auto --posthoc treatment")
    res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit(inference="auto")
    assert (code, out, err) == (0, f"{res.summary()}\n\n{res.posthoc('treatment')}\n", "")


def test_a_wide_table_of_counts_in_part(run):
    Path("a.csv").write_text("site,pre,post,n\nA,0,0,9\nA,0,1,12\nA,1,0,3\nA,1,1,6\nB,1,1,50\n")
    code, out, _ = run(
        """'repeated(pre, post) ~ time' a.csv --freq-weights n --subset "site == 'A'" """
    )
    assert code == 0
    assert "60 rows of 30 subjects" in out and "4 of 5 rows" in out


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("'y ~ g' counts.csv", "--freq-weights"),
        ("'y ~ g' ids.csv --subject pup", "--text-columns"),
        ("'y ~ g' codes.dta", "--na-values"),
    ],
)
def test_advice_on_the_data_works_when_pasted(run, line, flag):
    data = pd.DataFrame({"g": list("ab") * 4, "y": [1, 2, 3, 99, 2, 1, 4, 3]})
    data.to_stata("codes.dta", write_index=False, value_labels={"y": {99: "k.A., l'oubli"}})
    data.assign(pup=sorted(["1.0", "1.1", "1.10", "1.2"] * 2)).to_csv("ids.csv", index=False)
    Path("counts.csv").write_text("g,y,n\na,0,9\na,1,12\nb,0,3\nb,1,6\n")
    advice = re.search(rf"({flag} .*)\.$", run(line)[2], re.M)[1]
    code, _, err = run(f"{line} {advice}")
    assert code == 0 and flag not in err


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--posthoc treatment --method dunn --adjust fdr_bh", "Benjamini-Hochberg"),
        ("--posthoc treatment --method steel --inference exact", "Steel's test"),
        ("--pairwise treatment --measure win-odds --contrasts dunnett", "Win odds of treatment"),
    ],
)
def test_comparisons(flags, expected, capsys):
    assert main(["CGI ~ treatment", "--example", "panic", *flags.split()]) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("flags", ["--method dunn", "--measure effect", "--adjust holm"])
def test_flags_of_comparisons_need_a_term(flags, capsys):
    with pytest.raises(SystemExit):
        main(["CGI ~ treatment", "--example", "panic", *flags.split()])
    assert "TERM" in capsys.readouterr().err


@pytest.mark.slow
def test_word_and_excel_files(run):
    line = "'CGI ~ treatment' --example panic --posthoc treatment --method dunn --inference auto"
    assert run(f"{line} --methods -o a.docx --plot a.png --raw --letters") == (0, "", "")
    document = docx.Document("a.docx")
    assert "Dunn's test (Dunn, 1964)" in " ".join(own.text for own in document.paragraphs)
    assert len(document.tables) == 6
    assert Path("a.png").stat().st_size > 10_000
    assert run(f"{line} --output a.XLSX")[0] == 0
    effects = pd.read_excel("a.XLSX", "Relative effects", header=1, nrows=3)["Relative effect"]
    res = npf.rank_model("CGI ~ treatment", npf.datasets.load("panic")).fit()
    assert effects.tolist() == pytest.approx(res.params.tolist(), rel=1e-14)
    assert run(f"{line} --format json -o a.txt")[0] == 0
    assert json.loads(Path("a.txt").read_text("utf-8")) == json.loads(
        run(f"{line} --format json")[1]
    )


@pytest.mark.slow
def test_a_binary_format_goes_to_a_pipe_but_not_to_a_terminal(run, monkeypatch):
    command = [sys.executable, "-m", "nparfactorial", *shlex.split(RATS), "--format", "docx"]
    assert docx.Document(io.BytesIO(subprocess.run(command, capture_output=True).stdout)).tables
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "Add --output results.docx" in run(f"{RATS} --format docx")[2]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o ./rats.csv", "names the data file"),
        ("-o a.pdf", "End the name"),
        ("-o a.docx --format xlsx", "contradicts"),
        ("-o nowhere/a.docx", "no folder"),
        ("-o . --format text", "Cannot write"),
        ("--raw", "needs --plot"),
    ],
)
def test_an_output_that_would_fail_or_do_harm_is_refused(run, flags, words):
    npf.datasets.load("rat_enzymes").to_csv("rats.csv", index=False)
    before = Path("rats.csv").read_bytes()
    code, _, error = run(f"'SDH ~ dose' rats.csv {flags}")
    assert (code, words in error) == (2, True)
    assert [file.read_bytes() for file in Path().iterdir()] == [before]


@pytest.mark.parametrize("name", ["endpoint", "contrast", "term", "effect", "labels"])
def test_json_loses_no_label_to_a_factor_s_name(run, name):
    study(sizes=(8, 8), visits=2).rename(columns={"g": name}).to_csv("a.csv", index=False)
    out = json.loads(run(f"'y + z ~ {name} * t' a.csv --posthoc t --by {name} --format json")[1])
    design, effects, *_, posthoc = out["sections"]
    assert (design["title"], effects["title"]) == ("Rank-based analysis", "Relative effects")
    assert out["found"]["text"]
    for section, last in ((effects, 0), (out["raw_values"], 0), (posthoc, "1 - 0")):
        labels = section["table"][0]["labels"]
        assert (list(labels.values()), labels[name]) == (["y", 0, last], 0)


def test_it_plans_from_a_pilot_file(run):
    roof = npf.datasets.load("roof")
    roof.to_csv("pilot.csv", index=False)
    start = "'vitality ~ area * year' pilot.csv --subject tree --term area:year --dropout 0.1"
    options = {"subject": "tree", "term": "area:year", "dropout": 0.1, "allocation": [2, 1, 1]}
    code, out, err = run(f"{start} --allocation 2:1:1 --power 0.9 --methods --plot power.png")
    plan = npf.sample_size("vitality ~ area * year", roof, power=0.9, **options)
    assert (code, err) == (0, "") and Path("power.png").stat().st_size > 1000
    assert out.startswith(str(plan)) and plan.report() in " ".join(out.split())
    out = run(f"{start} --n 15,30 --method simulation --n-resamples 20 --format json")[1]
    assert [row["nobs"] for row in json.loads(out)["sections"][0]["table"]] == [45, 90]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dropout 0.2", "--dropout needs --power"),
        ("--power 0.8 --n 20", "either --power"),
        ("--power 0.8 --posthoc dose", "--posthoc needs an analysis"),
        ("--n twenty", "takes numbers"),
        ("--n 20 --method jonckheere", "Pass --test 'jonckheere'"),
        ("--n 5", "Pass --method 'simulation'"),
    ],
)
def test_a_plans_advice_is_in_flags(run, flags, message):
    assert message in run(f"{RATS} {flags}")[2]


def test_the_linear_model_can_be_asked_for_and_ruled_out(run):
    roof = npf.datasets.load("roof")
    line = "'vitality ~ area + year' --subject tree --format json"
    code, out, _ = run(f"{line} --example roof --estimator linear")
    tables = {section["title"]: section.get("table") for section in json.loads(out)["sections"]}
    res = npf.rank_model("vitality ~ area + year", roof, subject="tree").fit(estimator="linear")
    assert code == 0 and [row["pvalue"] for row in tables["ANOVA-type test"]] == [*res.ats().pvalue]
    roof[(roof["area"] != "D0") | (roof["year"] > 1993)].to_csv("roof.csv", index=False)
    code, _, err = run(f"{line} roof.csv --estimator cells")
    assert code and "--estimator linear" in err


def test_differences_margins_and_effect_sizes(run):
    code, out, _ = run(
        "'SDH ~ dose' --example rat_enzymes --differences dose --contrasts dunnett --ratio "
        "--null 0.5,2 --effect-sizes --forest forest.png --methods --format json"
    )
    titles = [section["title"] for section in json.loads(out)["sections"]]
    assert code == 0
    assert {"Effect sizes", "Ratios by dose: each level against the control"} <= set(titles)
    assert "at most 0.5 or at least 2" in out
    assert Path("forest.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ("--by area --adjust holm", "at this level of area"),
        ("--posthoc area:year --contrasts interaction", "(D2 - D0):(1996 - 1993)"),
        ("--posthoc year --contrasts poly", "quadratic"),
        ("--posthoc year --by area --method signed-rank --zeros pratt", "Pratt's rule"),
        ("--pairwise area --measure net-benefit --null -.4,0.4", "at most -0.4 or at least 0.4"),
        ("--pairwise area --null 0.3,0.7", "tests of equivalence"),
    ],
)
def test_following_up(run, flags, shown):
    code, out, _ = run(f"'vitality ~ area * trend(year)' --example roof --subject tree {flags}")
    assert code == 0
    assert shown in " ".join(out.split())


def test_a_plan_with_a_margin(run):
    code, out, _ = run(
        "'SDH ~ dose' --example rat_enzymes --subset 'dose < 2000' --power 0.8 --null 0.2 "
        "--alternative increasing"
    )
    assert code == 0
    assert "non-inferiority" in out


@pytest.mark.parametrize(
    "flags",
    ["--ratio", "--null 1", "--zeros pratt", "--forest f.png", "--differences dose --adjust holm"],
)
def test_flags_that_would_be_ignored(run, flags):
    code, _, err = run(f"'SDH ~ dose' --example rat_enzymes {flags}")
    assert code == 2
    assert " needs " in err


def test_the_repeated_factors_of_a_split_plot_are_advised_as_a_flag(capsys):
    arguments = ["tonnes ~ water * variety", "--example", "irrigation", "--subject", "block"]
    assert main(arguments) == 2
    assert "pass --within water,variety." in capsys.readouterr().err
    assert main([*arguments, "--within", "water,variety"]) == 0
