import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from report_studies import DISCS, HOSTILE, LESION, report, rich, run, single

import tomostudy as ts
from tomostudy.reports.figures import style


def page(results):
    return report(results).page


def headings(text):
    return re.findall(r"<h2[^>]*>(.*?)</h2>", text)


def table(results, name):
    return pd.read_csv(results.folder / "tables" / f"{name}.csv")


def figures(results):
    return {path.stem for path in results.folder.glob("figures/*.png")}


@pytest.fixture(scope="module")
def full():
    return page(rich())


def test_the_sections_come_in_order(full):
    assert "; ".join(headings(full)) == (
        "Comparison; Bias and variance; Error against the sweep; Contrast and noise; Images; "
        "Profiles; Across scenarios; Traces; Convergence; Cramér-Rao bound; "
        "Predicted SD; Resolution; Detection; Regions; "
        "Other metrics; Replicate by replicate; Paired differences; Matched noise and bias; "
        "Replicates needed; All settings; Failures; Methods; The study"
    )
    assert html.escape(rich().methods_paragraph()[:60]) in full


def test_the_page_is_self_contained_and_its_files_exist(full):
    sources = re.findall(r'src="([^"]{0,22})', full)
    assert set(sources) == {"data:image/png;base64,"} and len(sources) == len(figures(rich()))
    assert not re.search(r"<script|<link|url\(|@import", full)
    links = re.findall(r'href="([^#].*?)"', full)
    assert len(links) > 2 * len(sources) and all((rich().folder / to).is_file() for to in links)


def test_the_comparison_holds_each_methods_best_setting(full):
    rows = table(rich(), "comparison").query("n > 0")
    best = [setting.estimate("rms") for setting in rich().best()]
    assert len(rows) == 8
    assert list(rows["RMS error"]) == pytest.approx([e.value for e in best])
    assert list(rows["RMS error se"]) == pytest.approx([e.se for e in best])
    assert "opt (uses the truth)" in set(rows["Method"])


def test_differences_are_paired_between_the_best_settings(full):
    def best(method, counts):
        errors = [s.values("rms") for s in rich().select(method=method, counts=counts)]
        return min(errors, key=np.mean).astype(float)

    gaps = np.array(
        [best(m, c) - best("mlem", c) for c in (3e4, 1e5) for m in ("fbp", "osl", "opt")]
    )
    ours = table(rich(), "differences").query("Figure == 'RMS error'")
    assert list(ours["Difference"]) == pytest.approx(gaps.mean(axis=1), abs=1e-7)
    assert list(ours["Difference se"]) == pytest.approx(gaps.std(axis=1, ddof=1) / 4, abs=1e-7)
    assert list(ours["Verdict"]) == ["worse", "tie", "worse", "better", "tie", "better"]


def test_matched_bias_is_interpolated_along_the_sweep(full):
    rows = table(rich(), "matched-noise").query("Method == 'mlem' and counts == 3e4")
    sweep = rich().select(method="mlem", counts=3e4)
    sd, bias = ([s.estimate(m).value for s in sweep] for m in ("sd", "bias_corrected"))
    assert len(rows) == 3
    assert list(rows["Corrected bias"]) == pytest.approx(np.interp(rows["At SD"], sd, bias))


def test_a_method_that_always_failed_is_announced_first(full):
    top, rest = full.split("<h2", 1)
    assert '<p class="alert">broken failed in 32 of 32' in top
    assert "uses the truth to pick" in rest.split("<h2")[0]
    assert "<i>" not in full
    assert list(table(rich(), "comparison").query("n == 0")["Setting"]) == ["failed"] * 2


def test_one_setting_of_two_replicates():
    assert "Paired differences" not in headings(page(single()))
    assert {"bias-variance", "rms-against-sweep", "images", "profiles"} <= figures(single())
    (rms,) = table(single(), "comparison")["RMS error"]
    assert 1e-8 < rms < 1e-6


def test_random_phantoms_and_counts_with_no_images_and_no_sweep():
    results = run(
        counts={"between": [1e4, 1e5]},
        phantom={"kind": "random-discs", "size": 16, "scale": 1e6},
        methods=[
            {"kind": "mlem", "iterations": 4},
            {"name": "twin", "kind": "mlem", "iterations": 4},
        ],
        measures={"images": False},
    )
    text = page(results)
    assert not {"Images", "Profiles"} & set(headings(text))
    assert {"bias-variance", "against-counts"} <= figures(results)
    assert list(table(results, "differences")["Verdict"]) == ["tie"]
    assert text.count('<td class="good') == 2


def test_hundreds_of_settings_are_capped_and_the_page_says_so():
    sweep = {"from": 1, "to": 7, "step": 1}
    results = run(
        replicates=2,
        counts={"from": 1e4, "to": 1e6, "count": 7, "log": True},
        phantom={"activity": single().scenes[0].truth, "pixel_mm": 3.0},
        methods=[{"kind": "mlem", "iterations": sweep, "post_fwhm_mm": sweep}],
        measures={"images": False},
    )
    text = page(results)
    assert "Of 7 panels, 6 are drawn" in text
    assert "Of up to 7 curves of one method, 6 are drawn" in text
    assert "the first 300 of 343 rows" in text


def test_a_run_with_nothing_computed(tmp_path):
    results = run(tmp_path, methods=[{"kind": "fbp"}, {"kind": "mlem", "iterations": [1, 2]}])
    for path in (tmp_path / "store").iterdir():
        if path.stem not in results.manifest["setups"]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    text = page(ts.Results.open(tmp_path))
    assert '<p class="alert">This run is partial: 0 of 48' in text.split("<h2")[0]
    assert headings(text) == ["Comparison", "Methods", "The study"]
    assert text.count("not run yet") == 2


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """The folder around the results, the page, and each piece of text that a PNG was given."""
    home, drawn, draw = tmp_path_factory.mktemp("hostile"), [], RendererAgg.draw_text

    def spy(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        drawn.append((s, ismath))
        draw(self, gc, x, y, s, prop, angle, ismath, mtext)

    results = run(
        home / "deep" / "out",
        name=HOSTILE[0],
        phantom=[
            {"activity": single().scenes[0].truth, "pixel_mm": 3.0, "name": HOSTILE[2]},
            DISCS | {"name": HOSTILE[0], "spots": [LESION | {"name": HOSTILE[0]}]},
        ],
        methods=[{"kind": "mlem", "iterations": 2 + k, "name": n} for k, n in enumerate(HOSTILE)],
        measures={"images": "example"},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RendererAgg, "draw_text", spy)
        return home, results, report(results, pdf=True).page, drawn


def test_names_are_plain_text_in_the_page_and_tables(hostile):
    _, results, text, _ = hostile
    assert "<b>" not in text and "<h1>&lt;b&gt;&amp;_%$x$</h1>" in text
    assert all(f">{html.escape(name)}</td>" in text for name in HOSTILE)
    methods = list(table(results, "comparison")["Method"][:5])
    assert methods == [name.replace("=", "'=") for name in HOSTILE]
    markdown = (results.folder / "tables" / "regions.md").read_text("utf-8")
    assert r"| &lt;b&gt;&amp;\_%\$x\$ |" in markdown and r"| \_x |" in markdown
    latex = (results.folder / "tables" / "regions.tex").read_text("ascii")
    assert r"\textless{}b\textgreater{}\&\_\%\$x\$" in latex and r"$\beta$" in latex


def test_names_are_plain_text_in_plots(hostile):
    _, results, _, drawn = hostile
    assert not any(ismath for _, ismath in drawn)
    assert {*HOSTILE, f"phantom = {HOSTILE[0]}"} <= {s for s, _ in drawn}
    legend = ts.reports.bias_variance(results, style.figure().subplots()).get_legend()
    assert [label.get_text().replace(r"\$", "$") for label in legend.get_texts()] == HOSTILE


def test_names_write_nothing_outside_the_folder(hostile, tmp_path):
    home, results, _, _ = hostile
    files = [path for path in home.rglob("*") if path.is_file()]
    assert all(results.folder in path.parents for path in files)
    assert {path.read_bytes()[:4] for path in files if path.suffix == ".pdf"} == {b"%PDF"}
    named = run(methods=[{"kind": "fbp", "name": name} for name in HOSTILE])
    paths = ts.reports.export_images(named, tmp_path / "images", "npy")
    assert len(paths) == 15 and set(paths) == set(tmp_path.rglob("*.npy"))
    for path in [*paths, *results.folder.glob("figures/*"), *results.folder.glob("tables/*")]:
        assert re.fullmatch(r"[a-z0-9-]+\.[a-z]+", path.name)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile(hostile, full, tmp_path):
    paths = [path for r in (hostile[1], rich()) for path in r.folder.glob("tables/*.tex")]
    body = "\n".join(path.read_text("ascii") for path in paths)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
