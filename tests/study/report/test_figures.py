import itertools
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from invented import CASES, invented
from matplotlib.text import Text
from PIL import Image
from support import FULL, Z, misplaced_text, study

import covsim
from covsim.methods import BUILT_IN
from covsim.plotting.layout import PAGE, Target
from covsim.study.report.figures import aesthetics as looks
from covsim.study.report.figures.coverage import LEVELS, uniform_band
from covsim.study.report.figures.custom import custom_pages
from covsim.study.report.figures.standard import COVERAGE, standard_figures
from covsim.study.results.stored import ResultView

KINDS = ["lines", "size", "distribution", "heatmap", "nested-loop"]
# What may differ along a line besides the setting on its axis.
FOLLOWS = {
    "n": {"replicates"},
    "replicates": {"n"},
    "design": {"n"},
    "surface": {"k", "n"},
    "k": {"surface", "n"},
    "method": {"bandwidth", "bootstraps"},
}
CHOICES = {
    "surface": ["saddle", "concave", "cube"],
    "design": ["ccd", "ccf", "factorial"],
    "replicates": [1, 2, 4],
    "sigma": [3, 1],
    "errors": ["normal", "t"],
    "domain": [1, 1.4],
    "model": ["quadratic", "interactions"],
    "method": ["percentile", "inversion", "depth"],
    "bandwidth": ["rule-of-thumb", "plug-in"],
    "bootstraps": [200, 100],
}


@pytest.fixture(scope="module")
def wide():
    return invented(CASES / "wide-sweep.toml")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curves(ax):
    return [line for line in ax.lines if line.get_marker() != "None"]


def random_study(rng):
    """One or two sweeps, each over a few settings, so that settings are crossed in some studies and not in others."""

    def sweep():
        swept = rng.choice(list(CHOICES), 3, replace=False)
        counts = {name: 2 if name in swept else 1 for name in CHOICES}
        return {
            name: [values[j] for j in rng.permutation(len(values))[: counts[name]]] for name, values in CHOICES.items()
        }

    first = sweep()
    changed = {name: values for name, values in sweep().items() if rng.random() < 0.25}
    cube = {name: value for j in (1, 2, 3) for name, value in ((f"x{j}", 1), (f"x{j}^2", -2))}
    tables = {"surfaces": {"cube": {"coefficients": cube}}, "designs": {"ccf": {"kind": "ccd", "alpha": "face"}}}
    return {"levels": [0.8, 0.9], "sweep": [first, first | changed], **tables}


def differing(rows, names):
    return {name for name in names if rows[name].nunique(dropna=False) > 1}


@pytest.mark.parametrize("seed", range(24 if FULL else 4))
def test_no_figure_joins_or_loses_scenarios(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    results = invented(random_study(rng))
    names = [*results._manifest.setting_columns, "level"]
    rows = results.summary.set_index("coverage", drop=False)
    main = rows[rows["level"] == 0.9]
    # Each scenario has its own number of covering levels at 0, so the start of its curve names it.
    shares = dict(zip(main["scenario"], np.arange(1, len(main) + 1), strict=True))
    monkeypatch.setattr(ResultView, "covering_levels", lambda _, name: 1.0 * (np.arange(1000) >= shares[name]))
    monkeypatch.setattr("covsim.study.size_limit.least_size", lambda *_: 0.1)
    swept = sorted(differing(rows, names))

    def role():
        return rng.choice([*swept, None, None, None])

    for x in ("n", rng.choice(swept)):
        hue, col = role(), role()
        figure = results.plot(x=x, hue=hue, col=col)
        shown = rows if "level" in (x, hue, col) else main
        lines = [(ax.get_title(), line) for ax in figure.axes for line in curves(ax)]
        assert sorted(y for _, line in lines for y in line.get_ydata()) == sorted(shown.index)
        for _, line in lines:
            joined = rows.loc[line.get_ydata()]
            assert differing(joined, names) <= {x, *FOLLOWS.get(x, ())}
            assert joined[x].nunique(dropna=False) == len(joined)
        named = {(title, line.get_label()) for title, line in lines}
        assert len(named) == len(lines) or "One line for each" in figure.get_suptitle()
        plt.close(figure)

    hue = rng.choice([name for name in swept if name != "level"] + [None])
    points = [line for ax in results.plot(kind="size", hue=hue).axes for line in curves(ax)]
    assert sorted(y for line in points for y in line.get_ydata()) == sorted(main.index)
    assert all(line.get_linestyle() == "None" for line in points)

    starts = [line.get_ydata()[0] for ax in results.plot(kind="distribution", hue=hue).axes for line in curves(ax)]
    np.testing.assert_allclose(sorted(starts), np.arange(1, len(main) + 1) / 1000)

    cells = results.plot(kind="heatmap", hue=hue).axes[0].collections[0].get_array()
    np.testing.assert_allclose(np.sort(cells.compressed()) + 0.9, sorted(main.index), atol=0.00501)  # as printed

    top, stairs = results.plot(kind="nested-loop", hue=hue).axes
    on_axis = {text.get_text().split(",")[0] for text in stairs.texts}
    steps = [line.get_ydata()[::2][~np.isnan(line.get_ydata()[::2])] for line in curves(top)]
    assert sorted(np.concatenate(steps)) == sorted(main.index)
    for heights in steps:
        follow = {other for name in on_axis - {"k"} for other in FOLLOWS.get(name, ())}
        assert differing(rows.loc[heights], names) <= on_axis | follow | ({"replicates", "n"} if hue == "n" else set())


def test_each_design_has_a_named_line_of_its_own():
    figure = invented(CASES / "two-designs.toml").plot(x="n")
    assert legend(figure) == ["ccd", "ccf", "nominal"]
    assert [list(line.get_xdata()) for line in curves(figure.axes[0])] == [[13, 26, 52], [11, 22, 44]]


def test_lines_show_each_scenarios_own_coverage_and_interval(results):
    saddle, concave = results.plot(x="n", hue="method", col="surface").axes
    expected = results.summary.query("level == 0.9 and surface == 'saddle' and method == 'box-hunter'")
    assert (saddle.get_title(), concave.get_title()) == ("saddle", "concave")
    assert [label.get_text() for label in saddle.get_xticklabels()] == ["13", "26"]
    np.testing.assert_allclose(saddle.lines[0].get_ydata(), 0.9)
    np.testing.assert_allclose(saddle.lines[-1].get_ydata(), expected["coverage"])
    bars = np.array(saddle.collections[-1].get_segments())[..., 1]
    np.testing.assert_allclose(bars, expected[["wilson_low", "wilson_high"]])


def test_every_line_is_named_by_its_method_and_its_panel():
    content = study(method=["percentile", "box-hunter"], bootstraps=[50, 60], sigma=[1, 2, 3], replicates=[1, 2])
    figure = invented(content).plot()
    assert legend(figure) == ["percentile, b = 50", "percentile, b = 60", "box-hunter", "nominal"]
    assert len({ax.get_title() for ax in figure.axes}) == 6


def test_a_setting_with_more_values_than_colours_goes_on_x():
    (ax,) = invented(study(method="box-hunter", sigma=list(range(1, 46)))).plot().axes
    assert list(ax.lines[-1].get_xdata()) == list(range(1, 46))


@pytest.mark.parametrize("setting", ["k", "method", "bootstraps", "level"])
def test_any_setting_can_take_any_role(results, setting):
    kinds = ["lines"] if setting == "level" else ["lines", "nested-loop"]
    figures = [results.plot(kind=kind, **{role: setting}) for role in ("x", "hue", "col") for kind in kinds]
    figures += [] if setting == "level" else [results.plot(kind="heatmap", x=setting, hue=setting)]
    assert all(figure.axes[0].has_data() for figure in figures)


def test_a_single_experiment_can_be_drawn():
    results = covsim.run(study(top={"size": True, "levels": 1, "experiments": 1}, bootstraps=50), jobs=1)
    for kind in KINDS:
        figure = results.plot(kind=kind)
        figure.canvas.draw()
        assert figure.axes[0].has_data()


def test_a_method_looks_the_same_in_every_figure(results):
    figures = [results.plot(kind=kind) for kind in KINDS if kind != "heatmap"]
    figures += [results.plot(x="method"), results.plot(x="n", where={"method": "box-hunter", "surface": "saddle"})]
    found = {
        (line.get_color(), line.get_marker())
        for figure in figures
        for ax in figure.axes
        for line in curves(ax)
        if not line.get_label().startswith("percentile")
    }
    assert found == {("#009E73", "^")}


def test_methods_differ_in_greyscale_and_plugins_keep_their_looks():
    assert set(BUILT_IN) <= set(looks._METHODS)
    plugins = [f"mine-{number}" for number in range(8)]
    styles = looks._styles(plugins)
    assert len({marker for _, marker, _ in styles.values()}) == len({style[0] for style in styles.values()}) == 20
    assert styles == looks._styles(["inversion", *reversed(plugins)])


@pytest.mark.parametrize("kind", KINDS)
def test_text_is_readable_and_whole_at_a_columns_width(wide, kind, monkeypatch):
    monkeypatch.setattr(ResultView, "covering_levels", lambda *_: np.linspace(0, 1, 200))
    where = {"errors": "exponential", "design": "ccd"} | ({} if kind in ("lines", "heatmap") else {"n": [13, 26]})
    figure = wide.plot(kind=kind, x="n" if kind == "lines" else None, where=where, width=3.3)
    drawn, draw = [], Text.draw
    monkeypatch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
    figure.canvas.draw()
    texts = [text for text in dict.fromkeys(drawn) if text.get_visible() and text.get_text()]
    boxes = [text.get_window_extent() for text in texts]
    assert figure.get_figwidth() == 3.3 and min(text.get_fontsize() for text in texts) >= 7
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    pairs = itertools.combinations(zip(texts, boxes, strict=True), 2)
    assert not [(one, other) for (one, a), (other, b) in pairs if a.padded(-1).overlaps(b)]
    assert kind != "heatmap" or not any(text.get_rotation() for text in texts)


def test_the_heat_map_shows_over_coverage_beside_gross_under_coverage(results):
    mesh = results.plot(kind="heatmap").axes[0].collections[0]
    exact, high, full, low, none = mesh.to_rgba(np.array([0, 0.04, 0.099, -0.06, -0.89]))[:, :3]
    assert np.ptp(exact) < 0.01 and high[2] > high[0] + 0.05 and full[2] > full[0] + 0.3
    assert low[0] > low[2] + 0.3 and none.sum() < low.sum()


def test_the_distribution_is_coverage_at_every_level(results):
    where = {"surface": "concave", "n": 13, "method": "percentile"}
    (line,) = curves(results.plot(kind="distribution", where=where).axes[0])
    for level in (0.5, 0.9, 1):
        assert line.get_ydata()[line.get_xdata() == level] == results.table(where=where, level=level)["coverage"][0]


def test_the_size_figure_marks_the_least_size_of_a_valid_region(results):
    axes = {ax.get_title(): ax for ax in results.plot(kind="size", where={"surface": "concave"}).axes}
    (few,), (more,) = (
        [line.get_xdata()[0] for line in axes[name].lines if "least size" in line.get_label()]
        for name in ("n = 13", "n = 26")
    )
    assert few == pytest.approx(0.125, abs=0.01) and 0 < more < few
    assert "least size" not in str(legend(invented(study(top={"size": True}, errors="t")).plot(kind="size")))


def test_the_band_holds_an_exact_method_95_times_in_100_and_not_a_wrong_one():
    (low, high), draws = uniform_band(300), np.sort(np.random.default_rng(1).random((2000, 300)))

    def inside(levels):
        coverage = np.array([np.searchsorted(row, LEVELS, side="right") / 300 for row in levels])
        return ((low - 1e-9 <= coverage) & (coverage <= high + 1e-9)).all(axis=1).mean()

    assert abs(inside(draws) - 0.95) < Z * np.sqrt(0.05 * 0.95 * (1 / 2000 + 1 / 4000))
    assert inside(draws / 0.95) < 0.05


def test_a_large_study_gets_coverage_figures_that_hold_every_scenario(wide):
    plans, cut = standard_figures(ResultView(wide))
    figures = [plan.draw() for plan in plans if plan.section == COVERAGE]
    points = [y for figure in figures for ax in figure.axes for line in curves(ax) for y in line.get_ydata()]
    assert sorted(points) == sorted(wide.table()["coverage"]) and COVERAGE not in cut
    assert [len(figure.axes) for figure in figures] == [6, 6, 6]


def test_words_are_right(wide):
    figure = wide.plot(kind="size")
    assert "One point for each" in figure.get_suptitle() and "line" not in figure.get_suptitle()
    where = {"surface": "peak", "errors": "t3"}
    assert legend(wide.plot(x="design", hue="replicates", where=where))[:2] == ["1 replicate", "2 replicates"]


@pytest.mark.parametrize("kind", KINDS[:4])
def test_one_panel_goes_into_the_users_axes(results, kind):
    figure, (mine, other) = plt.subplots(1, 2)
    before, where = dict(mpl.rcParams), {"surface": "saddle", "n": 13}
    assert results.plot(kind=kind, where=where, ax=mine, title="$\\a") is figure
    figure.canvas.draw()
    assert mine.has_data() and mine.get_title() == "$\\a" and not other.has_data()
    assert plt.get_fignums() == [figure.number] and not figure.legends and dict(mpl.rcParams) == before


def test_the_command_sets_width_resolution_and_title(results, cli):
    options = ["--x", "n", "--where", "surface=saddle", "--width", 3.5, "--title", "Mine"]
    cli("plot", results.folder, *options, "--dpi", 200, "--out", "one.png")
    with Image.open("one.png") as picture:
        assert picture.width == 700 and round(picture.info["dpi"][0]) == 200
    drawing = Path(cli("plot", results.folder, *options, "--format", "svg").stdout.strip())
    text = drawing.read_text(encoding="utf-8")
    assert "saddle" in drawing.name and 'width="252pt"' in text and ">Mine<" in text and "concave" not in text
    assert Path(cli("plot", results.folder, *options, "--format", "pdf").stdout.strip()).read_bytes()[:4] == b"%PDF"
    results.plot(x="n", width=3, dpi=50).savefig("two.png")
    with Image.open("two.png") as picture:
        assert picture.width == 150


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"x": "sigam"}, "Did you mean 'sigma'"),
        ({"kind": "heat"}, "Did you mean 'heatmap'"),
        ({"width": 85}, "from 2 to 40 inches"),
        ({"dpi": 0}, "dots per inch"),
        ({"kind": "size", "level": 0.85}, "at the study's levels"),
        ({"kind": "heatmap", "where": {"level": [0.8, 0.9]}}, "shows one level"),
        ({"x": "n", "ax": True}, "differ in surface"),
        ({"kind": "nested-loop", "ax": True}, "two panels"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(results, choices, words):
    with pytest.raises(covsim.InputError, match=words):
        results.plot(**choices | ({"ax": plt.subplots()[1]} if "ax" in choices else {}))


@pytest.mark.end_to_end
def test_later_plots_still_show_in_a_notebook(results):
    manager = pytest.importorskip("jupyter_client.manager")
    cells = [
        f"import covsim; covsim.load({str(results.folder)!r}).plot(x='n');",
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
        "plt.plot([2, 1]);",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        kernel, client = manager.start_new_kernel(startup_timeout=120)
    try:
        for cell in cells:
            messages = []
            assert (
                client.execute_interactive(cell, output_hook=messages.append, timeout=120)["content"]["status"] == "ok"
            )
            assert sum("image/png" in message["content"].get("data", {}) for message in messages) == 1, cell
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import covsim.cli.main", "numba pandas scipy matplotlib"),
        ("import covsim.study.engine.workers", "pandas scipy.stats matplotlib"),
        ("import covsim.plotting.style", "pandas seaborn scipy"),
        (f"import covsim; covsim.run({study(method='box-hunter')}, jobs=1).table()", "matplotlib scipy.stats"),
    ],
)
def test_heavy_libraries_stay_unloaded(code, absent):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert not set(loaded.split()) & set(absent.split())


def style(line):
    return mpl.colors.to_hex(line.get_color()), line.get_marker()


@pytest.mark.parametrize("seed", range(24 if FULL else 3))
def test_any_figure_fits_a_page_and_explains_its_lines(seed):
    rng = np.random.default_rng([seed, 1])
    view, target = ResultView(invented(random_study(rng))), Target(rng.choice([3.4, 6.5, None]))
    for kind, x in (("lines", "n"), ("heatmap", None)):
        for figure in custom_pages(view, target, None, kind=kind, x=x, y=None, hue=None, col=None):
            assert figure.get_figheight() <= PAGE and not misplaced_text(figure)
            if kind == "lines":
                keys = [style(line) for line in figure.legends[0].get_lines()][:-1]  # the last is the nominal level
                assert len(set(keys)) == len(keys)
                assert not keys or {style(line) for ax in figure.axes for line in curves(ax)} == set(keys)
            plt.close(figure)


@pytest.mark.parametrize("kind", KINDS[:2] + KINDS[3:])
@pytest.mark.parametrize("spread", [0.001, 0.04, 0.2])
def test_tick_labels_fit_however_close_the_coverages_and_small_the_sizes(kind, spread):
    results = invented(study(top={"size": True, "levels": 0.9}, sigma=[1, 2, 3], method=["hybrid", "box-hunter"]))
    coverage = 0.9 + np.linspace(-0.6, 0.4, 6) * spread
    results.summary = results.summary.assign(
        coverage=coverage, wilson_low=coverage, wilson_high=coverage, mean_size=coverage * spread / 7
    )
    assert not misplaced_text(results.plot(kind=kind))


def test_an_ordinary_sweep_is_one_page_and_a_narrow_figure_of_it_is_split():
    results = invented(CASES / "page-sweep.toml")
    figure = results.plot(x="n", width=6.5)
    assert figure.get_figheight() <= PAGE and len(figure.axes) == 12 and not misplaced_text(figure)
    with pytest.warns(covsim.CovsimWarning, match="taller than a page"):
        results.plot(x="n", width=2)
    pages = custom_pages(ResultView(results), Target(2), None, kind=None, x="n", y=None, hue=None, col=None)
    assert len(pages) > 1 and max(page.get_figheight() for page in pages) <= PAGE
    assert sum(len(page.axes) for page in pages) == 12
    plt.close("all")


def test_published_coverages_are_marked_and_many_levels_get_bands():
    figure = invented("paper").plot(where={"sweep": "selector", "surface": "concave", "sigma": 3})
    (marks,) = (line for line in figure.axes[0].lines if line.get_label() == "_published")
    assert marks.get_xydata()[~np.isnan(marks.get_ydata())].tolist() == [[0.995, 0.9], [1, 0.91]]
    (curve,) = (line for line in figure.axes[0].lines if line.get_label() == "rule-of-thumb")
    assert marks.get_color() == curve.get_color()
    assert "published, for rule-of-thumb" in legend(figure)
    assert "Bands are" in figure.get_suptitle()


def test_a_number_of_the_heat_map_has_one_colour_and_grey_is_explained():
    content = study(sigma=[1, 2], method=["percentile", "inversion"], top={"levels": 0.9})
    content["sweep"].append(content["sweep"][0] | {"sigma": 3, "method": "percentile"})
    results = invented(content)
    results.summary["coverage"] = [0.876, 0.884, 0.88, 0.8799, 0.882]
    figure = results.plot(kind="heatmap", x="method", hue="sigma")
    mesh = figure.axes[0].collections[0]
    assert len({tuple(colour) for colour in mesh.to_rgba(mesh.get_array().compressed())}) == 1
    assert legend(figure) == ["no such scenario, or no result yet"]
