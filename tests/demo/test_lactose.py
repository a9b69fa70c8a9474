import pytest

from foulwatch.db.database import Database
from foulwatch.db.runs import find_run
from foulwatch.demo import lactose
from foulwatch.pipeline.refit import fit_run
from foulwatch.reports.pages.laws import law_sections


def test_the_first_run_gives_back_the_law_it_was_made_from(cli, tmp_path):
    cli("ingest", lactose.write(tmp_path).first[0])
    assert fit_run(cli.workspace, "lactose-001") is None
    best = cli.query("select * from fits where rank = 1").iloc[0]
    assert best["model"] == "limiting-flux-intermediate"
    assert "0.98, measured" in best["note"]
    found = cli.query(f"select * from parameters where fit_id = {best['fit_id']}").set_index("name")
    planted = {"k": 0.0076, "c_lim": 880.89, "K": 33.47}
    assert dict(found["value"][list(planted)]) == pytest.approx(planted, rel=0.05)

    with Database.open(cli.workspace.database).reading() as connection:
        verdict = law_sections(connection, find_run(connection, "lactose-001"))[0].blocks[0]
    assert "rising concentration with intermediate pore blocking" in verdict.text
