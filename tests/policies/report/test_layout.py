"""Figures and tables fit a column of a paper."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.text import Text

import policies
from policies.report.figures.column import close_range
from policies.report.figures.comparison import FIGURES
from policies.report.figures.line_styles import BUILT_IN, policy_styles
from policies.report.formats import TextTable
from policies.report.latex import as_latex, latex_text

TINY = {"episodes": 3, "max_cycles": 4, "bound": False}


@pytest.fixture(scope="module")
def figures():
    lineup = {"jaspa": "jaspa", "A name that is far too long for any legend in one column": "closest", "b": "random"}
    result, swept = policies.compare(lineup, **TINY), policies.sweep(lineup, {"n_users": [2, 4, 40]}, **TINY)
    named = policies.sweep(["jaspa"], {"power": ["equilibrium", "exclusive"], "area": [10, 20]}, **TINY)
    others = [
        policies.compare(lineup, **TINY, objective="fair_rate"),
        policies.compare(lineup, "paper-traffic", **TINY),
    ]
    drawn_from = {name: each for each in (*others, result) for name in each.analysis.figures}
    figures = {name: each.figure(name) for name, each in drawn_from.items()}
    return figures | {"sweep": swept.figure(), "grid": named.figure("jain")}


@pytest.mark.parametrize("name", [*FIGURES, "sweep", "grid"])
def test_a_figure_is_a_column_wide_with_readable_text_inside_it(figures, name):
    figure, file = figures[name], io.BytesIO()
    figure.savefig(file, format="pdf")
    assert b"/MediaBox [ 0 0 252 " in file.getvalue() and b"/Type3" not in file.getvalue()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 8
    drawn = figure.get_tightbbox()
    assert drawn.x0 > -0.02 and drawn.x1 < 3.52


def test_policies_differ_in_grey_and_keep_their_style_in_any_order():
    assert set(policies.NAMES) <= set(BUILT_IN), "Give each policy a style in policies/report/figures/line_styles.py."
    labels = [*BUILT_IN, *(f"mine {number}" for number in range(12))]
    styles = policy_styles(labels)
    grey = {(style["linestyle"], style["marker"], style["markerfacecolor"] == "white") for style in styles.values()}
    assert len(grey) == len(labels) and styles == policy_styles(labels[::-1])
    assert (
        policy_styles(["learned"])["learned"] == styles["learned"]
        and policy_styles(["Ours"])["Ours"] == policy_styles(["jaspa", "Ours"])["Ours"]
    )


@pytest.mark.parametrize("better", [1, -1])
def test_a_policy_far_behind_does_not_flatten_the_others(better):
    spans = better * np.array([[0, 0], [5, 8], [-6, -2], [-120, -100]])
    low, high = sorted(better * np.array(close_range(spans, better, 250)))
    assert -10 < low < -6 and 8 < high < 12
    assert np.ptp(close_range(spans[[0, 3]], better, 250)) > 120  # With no contest, it is shown.


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_compile_with_any_name(tmp_path, monkeypatch):
    monkeypatch.setattr("policies.report.files.write_pictures", lambda *_: {})
    names = ["\u03c0", "\u03a9\u0391_\u03bb\u00b5", "G\u00f6del-\u00f1\u010d", "\u7b56\u7565 \u0416", "[x]%#&$"]
    policies.compare(dict(zip(names, policies.NAMES, strict=False)), out=tmp_path, **TINY)
    tables = sorted(path.stem.removeprefix("table-") for path in tmp_path.glob("table-*.tex"))
    body = "".join(rf"\input{{table-{name}.tex}}\ref{{tab:{name}}}" for name in tables)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[twocolumn]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-800:]
    assert len(tables) == 9 and all(f"{{tab:{name}}}" in (tmp_path / "paper.aux").read_text() for name in tables)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_letter_compiles_with_no_package(tmp_path):
    body = "\\par\n".join(f"a{latex_text(chr(code))}a" for code in range(0x3000))
    (tmp_path / "all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "ascii")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "all"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-800:]
    assert latex_text("G\u00f6del \u0416") == r"G\"odel {[}U+0416{]}"


def test_latex_sets_the_best_value_in_bold_and_only_a_wide_table_across_the_page():
    table = TextTable("t", ["Policy", "x"], [["\u03c0", "-1.0"], ["b", "-2.0"]], 1, frozenset({(0, 1)}))
    assert r"\ensuremath{\pi} & \textbf{$-$1.0} \\" in as_latex(table, "t") and r"\begin{table}" in as_latex(table, "t")
    assert r"\begin{table*}" in as_latex(table._replace(header=["Policy", "x" * 70]), "t")


def test_a_curve_of_an_earlier_release_is_not_drawn_as_a_ratio_to_jaspa_tuned(tmp_path):
    header = "samples,fair_vs_jaspa,vs_jaspa_tuned\n"
    texts = {"old": "samples,fair_vs_jaspa\n10,1.9\n", "resumed": f"{header}10,2,nan\n20,1.1,1\n"}
    for name, text in (texts | {"new": f"{header}10,1.05,1\n"}).items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "curve.csv").write_text(text)
    figure = policies.learning_curves([str(tmp_path / name) for name in (*texts, "new")])
    drawn = {axes.get_ylabel().split()[-1]: [[*line.get_ydata()] for line in axes.lines[1:]] for axes in figure.axes}
    assert drawn == {"JASPA": [[1.9], [2], []], "jaspa-tuned": [[], [1.1], [1.05]]}
    assert policies.learning_curves([str(tmp_path / "new")]).legends[0].texts[-1].get_text() == "jaspa-tuned"


def test_learning_curves_have_students_band_over_the_seeds(tmp_path):
    for seed, value in enumerate((1.0, 1.1, 1.2)):
        (tmp_path / f"s{seed}").mkdir()
        (tmp_path / f"s{seed}/curve.csv").write_text(f"samples,final_vs_jaspa\n10,0.5\n20,{value}\n" + "30,2\n" * seed)
    axes = policies.learning_curves({"Ours": str(tmp_path / "s*")}).axes[0]
    assert axes.lines[-1].get_ydata() == pytest.approx([0.5, 1.1])
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(1.1 + 4.303 * 0.1 / 3**0.5, 1e-4)
