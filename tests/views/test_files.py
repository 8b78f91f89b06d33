"""The JSON, the Markdown and the HTML as files."""

import json
import re

import pytest

import samplercheck as sc
from samplercheck.plots import drawing
from samplercheck.readers.read_options import Reading
from samplercheck.views import files, html, plot_selection
from samplercheck.views.json_result import read_record
from samplercheck.views.markdown import markdown
from samplercheck.views.text import describe
from samplercheck.workflows.compare import compare_draws
from samplercheck.workflows.options import Options
from samplercheck.workflows.record import record_of
from tests.editing import SAMPLER
from tests.needs import FIXTURES
from validation.chains import ar


def record_comparing(candidate, baseline):
    result = compare_draws("draws", candidate, baseline, Reading(), Options(plots=True))
    return record_of("compare", "samplercheck compare a b", 1, [result])


def test_a_saved_run_is_drawn_again_without_its_suite(suite, cli):
    cli("run")
    (suite / SAMPLER).unlink()
    assert cli("report", "reports/run.json", "--out", "again").status == 0
    assert (suite / "again/run.html").read_text() == (suite / "reports/run.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "needs a newer samplercheck"),
        ({"format_version": None}, "is not a samplercheck result"),
        ({"cases": [{"name": "x"}]}, r"cases\[0\] is incomplete"),
        ({"seed": "one"}, "seed cannot be 'one'"),
    ],
)
def test_a_result_that_cannot_be_read_is_refused(change, message, tmp_path):
    content = json.loads((FIXTURES / "results/run-1.json").read_text()) | change
    (tmp_path / "run.json").write_text(json.dumps(content))
    with pytest.raises(sc.InputError, match=message):
        read_record(tmp_path / "run.json")


def test_a_plot_that_fails_costs_only_itself(suite, cli, monkeypatch):
    monkeypatch.setitem(drawing.PLOTS, "trace", lambda *_: 1 / 0)
    assert cli("run").status == 0
    html = (suite / "reports/run.html").read_text()
    assert "could not be drawn (ZeroDivisionError" in html
    assert 'alt="Histogram: mu"' in html


def test_workers_draw_the_same_plots_in_the_same_order(rng, monkeypatch):
    results = record_comparing({"x": ar(rng, 0)}, {"x": ar(rng, 0)}).cases
    monkeypatch.setattr(plot_selection, "PANELS_PER_WORKER", 1)
    monkeypatch.setattr(plot_selection, "PANELS_PER_TASK", 2)
    (alone,) = plot_selection.pictures(results, 1)
    assert len(alone) > 2
    assert all(picture.image for picture in alone)
    assert plot_selection.pictures(results, 2) == [alone]


def test_a_report_that_fails_costs_no_verdict_and_leaves_no_stale_page(suite, cli, monkeypatch):
    cli("run")
    monkeypatch.setattr(html, "page", lambda *_: 1 / 0)
    outcome = cli("run")
    assert (outcome.status, "No report was drawn" in outcome.err) == (0, True)
    assert sorted(path.name for path in (suite / "reports").iterdir()) == ["run.json", "run.md"]


def test_names_stay_text_in_markdown_a_notebook_and_a_terminal(rng):
    name = "<b>|*x*$\x1b[2J"
    record = record_comparing({name: ar(rng, 0) + 1}, {name: ar(rng, 0)})
    assert r"&lt;b&gt;\|\*x\*\$" in markdown(record)
    assert '<td class="words">&lt;b&gt;' in html.notebook_table(record.cases[0])
    assert "\x1b" not in describe(record.cases[0]) + markdown(record)


@pytest.mark.slow
def test_with_1000_quantities_the_worst_are_plotted_and_the_rest_listed(rng):
    candidate = ar(rng, 0, 1000, draws=1000)
    candidate[..., 776] += 1
    page = html.page(record_comparing({"x": candidate}, {"x": ar(rng, 0, 1000, draws=1000)}))
    assert len(page.encode()) < 5e6
    assert re.search(r'alt="Histogram: ([^"]*)', page)[1] == "x[777]"
    assert "x[1000]" in page


def test_a_report_is_not_put_beside_the_json_of_a_later_run(rng, tmp_path):
    first, second = (record_comparing({"x": ar(rng, 0) + n}, {"x": ar(rng, 0)}) for n in (0, 1))
    files.save_result(first, tmp_path / "run")
    files.save_result(second, tmp_path / "run")
    assert "another run has since replaced" in files.save_report(first, tmp_path / "run", 1)
    assert not (tmp_path / "run.html").exists()
