"""A workspace written by each release opens whole, and goes on working."""

import lzma
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests import postgres
from tests.db.releases.surface import surface
from tests.rigs import RIF, RM, RRF, everything, write_batch

RELEASES = sorted(Path(__file__).with_name("releases").glob("*/workspace.zip"))


def test_there_is_one():
    assert RELEASES


def test_all_that_a_release_offered_is_still_offered(cli, tmp_path):
    cli("ingest", write_batch(tmp_path))
    offered = surface(cli.store)
    for kept in RELEASES:
        assert set(kept.with_name("surface.txt").read_text().splitlines()) - offered == set()


def assert_whole(cli, kept):
    found = everything(cli)
    for view, name, values, total in pd.read_csv(kept.with_name("totals.csv")).itertuples(False):
        assert found[view][name].count() == values, (view, name)
        assert pd.isna(total) or found[view][name].sum() == pytest.approx(total), (view, name)


@pytest.mark.parametrize("kept", RELEASES, ids=lambda kept: kept.parent.name)
def test_a_released_backup_is_restored(any_cli, kept):
    any_cli("restore", kept)
    assert_whole(any_cli, kept)


@pytest.mark.parametrize("kept", RELEASES, ids=lambda kept: kept.parent.name)
def test_a_released_workspace(any_cli, kept, tmp_path):
    root, url = any_cli.workspace.root, any_cli.workspace.database_url
    with zipfile.ZipFile(kept) as bundle:
        bundle.extractall(root)
    if url:
        (root / "foulwatch.db").unlink()
        postgres.load(url, lzma.decompress(kept.with_name("postgresql.sql.xz").read_bytes()))
    assert_whole(any_cli, kept)

    # Its models predict as they did, its pages still draw, and its archive still gives its runs.
    any_cli("ingest", write_batch(tmp_path, "twin", bar=1.1, day="2026-04-01"))
    means = any_cli.query("select run, model, avg(flux_lmh) lmh from predictions group by 1, 2")
    then, now = (
        dict(means[means.run == run][["model", "lmh"]].values) for run in ("predicted", "twin")
    )
    assert len(then) > 5 and now == pytest.approx(then, rel=1e-3)
    any_cli("report")
    any_cli("rebuild", "bench-2", "train")
    planted = any_cli.query(
        "select rm_per_m, rif_per_m, rrf_per_m from resistances where run = 'bench-2'"
    )
    assert planted.iloc[0].tolist() == pytest.approx([RM, RIF, RRF], rel=0.01)
