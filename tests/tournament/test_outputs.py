import csv
import re
from html.parser import HTMLParser

import pytest

import kwagents
import kwgame
from kwgame.report import style
from kwgame.tournament.outcome.plots import plot_agreement, plot_leaderboard, plot_survival

NAMES = ["<script>alert(1)</script>", "=1+1", "$x$", r"$\nonsense{$", "[red]", "_hidden", ":smile:"]


@pytest.fixture(scope="module")
def awkward(paper, tmp_path_factory):
    out, players = (
        tmp_path_factory.mktemp("out"),
        dict.fromkeys([*NAMES, "\x1b[2J"], kwagents.Fair()),
    )
    return kwgame.run_tournament(
        {NAMES[0]: paper, NAMES[3]: "fsst:3"}, players, games=200, out=out
    ), out


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.slow
def test_the_page_is_whole_offline_and_names_stay_text(awkward):
    page = Page((awkward[1] / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert set(NAMES) <= set(page.texts)
    assert len(page.sources) == 6
    assert all(source.startswith("data:image/png") for source in page.sources)
    assert re.search(r"seed = 0.*kwgame \d.*numpy \d", "".join(page.texts), re.S)
    assert "script" not in Page(awkward[0]._repr_html_()).tags


def test_names_stay_text_in_the_csv_and_the_terminal(awkward):
    results, out = awkward
    with open(out / "results.csv", encoding="utf-8") as file:
        cells = [row["adversary"] for row in csv.DictReader(file)]
    assert cells[:3] == [NAMES[0], "'=1+1", "$x$"]
    assert all(name in repr(results) for name in NAMES)
    assert "\x1b" not in repr(results)


def test_plots_draw_on_the_given_axes_with_labels_as_text(awkward):
    results = awkward[0]
    for plot, subject in (
        (plot_leaderboard, results),
        (plot_agreement, results),
        (plot_survival, results.standings[0]),
    ):
        ax = style.figure().subplots()
        assert plot(subject, ax=ax) is ax
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        style.encode(ax.figure)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert {r"\$x\$", "_hidden"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_survival_plot_shows_the_exact_curve(paper):
    standing = kwgame.run_tournament([paper], ["pattern:H"]).standings[0]
    flips, chances = plot_survival(standing, ax=style.figure().subplots()).lines[1].get_data()
    assert chances[list(flips).index(6)] == pytest.approx(0.037878787879)
