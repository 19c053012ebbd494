import itertools
import re

import pytest

from tests.builders import CASES

SUMMER = ("--config", CASES / "village.toml", "--inputs", CASES / "village-summer.csv")


def test_the_front_runs_between_the_optima_with_the_choice_on_it(dispatch, tmp_path):
    plans = dispatch("tradeoff", *SUMMER, "--db", tmp_path / "log.db", "--json").json["plans"]

    best = {kind: plan for plan in plans for kind in plan["best_for"]}
    assert len(plans) >= 5
    assert best["cost"]["cost"] == pytest.approx(8707.76, rel=3e-4)
    assert best["emissions"]["co2_kg"] == pytest.approx(1673.26, rel=3e-4)
    assert best["topsis"]["closeness"] == pytest.approx(0.802, abs=2e-4)
    assert best["topsis"]["closeness"] == max(plan["closeness"] for plan in plans)
    for one, other in itertools.permutations(plans, 2):
        assert (
            one["cost"] > other["cost"]
            or one["co2_kg"] > other["co2_kg"]
            or one["utilisation"] < other["utilisation"]
        )
    assert not (tmp_path / "log.db").exists()


def test_the_page_stands_alone_and_keeps_names_as_text(dispatch, tmp_path):
    site = tmp_path / "site.toml"
    text = (CASES / "village.toml").read_text("utf-8")
    site.write_text(text.replace("Xikou village", "<script>alert(1)</script>"), "utf-8")
    page = tmp_path / "front.html"

    result = dispatch("tradeoff", "--config", site, *SUMMER[2:], "--report", page)

    html = page.read_text("utf-8")
    assert "TOPSIS choice" in result.out
    assert max(map(len, result.out.splitlines())) <= 80
    assert "<script>alert" not in html
    assert "&lt;script&gt;alert" in html
    assert html.count('data-figure="') == 2
    assert not re.search(r"<(script|link)[^>]* (src|href)=\"http", html)


@pytest.mark.parametrize("name", ["missing/front.html", "notes.txt"])
def test_a_report_path_that_would_fail_or_lose_a_file_is_refused(dispatch, tmp_path, name):
    (tmp_path / "notes.txt").write_text("mine")

    result = dispatch("tradeoff", *SUMMER, "--report", tmp_path / name)

    assert result.status == 2
    assert "--report" in result.err
    assert (tmp_path / "notes.txt").read_text() == "mine"
