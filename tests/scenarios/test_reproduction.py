"""The whole of `reproduce` runs as an example in docs/paper.md."""

import codedcache
from scenarios import paper_figures, published


def test_the_report_shows_a_number_that_differs(tmp_path, monkeypatch):
    monkeypatch.setitem(published.PLACEMENT_TABLES, 4, [(7, {4: 0.0287}), (2, {0: 1})])
    monkeypatch.setattr(paper_figures, "RATE_FIGURES", {})
    monkeypatch.setitem(paper_figures.ZIPF, "files", 6)
    result = codedcache.reproduce(out=tmp_path)
    assert (result.verdict, result.published_numbers - result.matching_numbers) == ("fail", 7)
    assert "| 1 | 4 | 0.0287 | 0.028571 | **no** |" in (tmp_path / "report.md").read_text()
