from study_kit import command

from tomostudy import papers


def test_each_paper_gets_a_folder_and_an_entry_in_an_index_that_redraws(tmp_path, monkeypatch):
    monkeypatch.setattr(papers, "PAPERS", {"bilateral": papers.PAPERS["bilateral"]})
    assert command("reproduce", "all", "--quick", "--out", tmp_path, "--jobs", 1).status == 0
    index, claims = tmp_path / "index.html", tmp_path / "bilateral" / "claims.csv"
    page, rows = index.read_text("utf-8"), claims.read_bytes()
    for part in ('href="bilateral/report.html"', f"{rows.count(b',agrees,')} of 23", "quick run"):
        assert part in page
    index.unlink()
    claims.unlink()
    assert command("report", tmp_path).status == 0
    assert (index.read_text("utf-8"), claims.read_bytes()) == (page, rows)
