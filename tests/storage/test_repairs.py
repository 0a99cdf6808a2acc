"""Damage to a results store is named in full, and the same sweep repairs it."""

import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from markets import DATA
from zarr.core import codec_pipeline

import tcx
from tcx.cli import main
from tcx.results import store as results_store
from tcx.storage.locations import Location

pytestmark = pytest.mark.filterwarnings("ignore:.*holds results from tcx")
KEPT = {"variables": ["wealth", "cost"]}


@pytest.fixture(scope="module")
def expected(rough, sixty):
    return tcx.sweep(rough, sixty, **KEPT)


@pytest.fixture(scope="module")
def original(rough, sixty, tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "r.zarr"
    tcx.sweep(rough, sixty, store=path, **KEPT)
    return path


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "r.zarr")


@pytest.fixture
def released(tmp_path):
    """A store of format 1, its market and its grid."""
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    grid = tcx.grid(strategy=["equal", "diversity"], d=5, tc=0.005)
    return tmp_path / "results.zarr", tcx.open_market(tmp_path / "market.zarr"), grid


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


def swap(first, second):
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])


def checked(store, capsys):
    status = main(["check", str(store)])
    return status, capsys.readouterr().out


def test_one_check_lists_all_damage_and_one_sweep_repairs_it(rough, sixty, expected, store, capsys):
    swap(store / "wealth/c/0/0", store / "wealth/c/1/0")
    (store / "cost/c/1/0").write_bytes(b"")
    (store / "d/c/0").unlink()
    flipped = ["zarr.json", "config/c/0", "date/zarr.json", "summary/table/c/0/0"]
    for key in (flipped := [*flipped, "_manifest/manifest.json.gz"]):
        flip(store / key)
    status, text = checked(store, capsys)
    assert status == 1 and "9 damaged or missing files" in text
    assert all(f" {key}" in text for key in [*flipped, "wealth/c/0/0", "cost/c/1/0", "d/c/0"])
    with pytest.raises(tcx.TcxError, match=r"damaged file, zarr.json. Run the same sweep"):
        tcx.open_results(store)
    xr.testing.assert_identical(tcx.sweep(rough, sixty, store=store, **KEPT), expected)
    xr.testing.assert_identical(tcx.open_results(store), expected)
    np.testing.assert_array_equal(xr.open_zarr(store).cost, expected.cost)
    assert checked(store, capsys)[0] == 0


def test_swapped_chunks_are_never_served(store, sixty, capsys):
    swap(store / "wealth/c/0/0", store / "cost/c/0/0")
    with pytest.raises(tcx.TcxError, match="wealth/c/0/0, which is whole but not what tcx wrote"):
        tcx.open_results(store).wealth.load()
    assert f"In damaged chunks: 32\n  {sixty.config.values[0]}" in checked(store, capsys)[1]


def test_an_older_root_is_damage(rough, sixty, store):
    root = (store / "zarr.json").read_bytes()
    tcx.sweep(rough, tcx.grid(strategy="entropy", d=4), store=store, **KEPT)
    (store / "zarr.json").write_bytes(root)
    with pytest.raises(tcx.TcxError, match=r"zarr\.json"):
        tcx.open_results(store)
    tcx.sweep(rough, tcx.grid(strategy="entropy", d=2), store=store, **KEPT)
    assert tcx.open_results(store).d.values[-2:].tolist() == [4, 2]


@pytest.mark.parametrize("row", [0, 59, None])
def test_a_variable_not_yet_copied_costs_nothing(rough, sixty, expected, store, original, row):
    shutil.rmtree(store / "cost/c")
    one = tcx.grid(strategy="entropy", d=4) if row is None else sixty.isel(config=[row])
    tcx.sweep(rough, one, store=store, **KEPT)
    for late in (original / "cost/c").iterdir():
        if not (store / "cost/c" / late.name).exists():
            shutil.copytree(late, store / "cost/c" / late.name)
    xr.testing.assert_identical(tcx.open_results(store).isel(config=slice(60)), expected)


def test_neighbours_whose_strategy_is_not_at_hand_stay_to_be_computed(rough, tmp_path):
    both = tcx.grid(strategy=[tcx.Strategy.from_weights("own", np.sqrt), "equal"], d=3)
    expected = tcx.sweep(rough, both, store=tmp_path, **KEPT).compute()
    (tmp_path / "cost/c/0/0").unlink()
    tcx.sweep(rough, tcx.grid(strategy="equal", d=3), store=tmp_path, **KEPT)
    with pytest.raises(
        tcx.TcxError, match="1 of 2 configurations are missing, the first being 'own"
    ):
        tcx.open_results(tmp_path)
    xr.testing.assert_identical(tcx.sweep(rough, both, store=tmp_path, **KEPT), expected)


def test_a_listing_that_fails_is_an_error(rough, sixty, expected, store, monkeypatch):
    scandir = os.scandir

    def failing(path):
        if "journal" in str(path):
            raise OSError(5, "Input/output error")
        return scandir(path)

    with monkeypatch.context() as patch, pytest.raises(tcx.TcxError, match="Cannot list"):
        patch.setattr(os, "scandir", failing)
        tcx.sweep(rough, sixty.isel(config=[0]), store=store, **KEPT)
    xr.testing.assert_identical(tcx.open_results(store), expected)


def test_a_lost_manifest_is_rebuilt_with_a_warning(rough, sixty, expected, store, capsys):
    shutil.rmtree(store / "_manifest")
    with pytest.raises(tcx.TcxError, match="lost both copies of its manifest"):
        tcx.open_results(store)
    assert checked(store, capsys)[0] == 1
    with pytest.warns(tcx.TcxWarning, match="lost its manifest"):
        tcx.sweep(rough, sixty.isel(config=[0]), store=store, **KEPT)
    xr.testing.assert_identical(tcx.open_results(store), expected)
    assert checked(store, capsys)[0] == 0


def test_overwrite_keeps_the_users_files(rough, sixty, store):
    mine = [store / name for name in ("notes.txt", "wealth/a.txt", "plots/c/0", "_manifest/x")]
    for file in mine:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("mine")
    flip(store / "zarr.json")
    tcx.sweep(rough, sixty.isel(config=[0]), store=store, variables=["wealth"], overwrite=True)
    assert [file.read_text() for file in mine] == ["mine"] * 4
    assert list(tcx.open_results(store)) == ["wealth"] and not (store / "wealth/c/1/0").exists()


def test_results_opened_earlier_still_read_after_the_store_has_grown(rough, expected, store):
    earlier = tcx.open_results(store)
    tcx.sweep(rough, tcx.grid(strategy="entropy", d=4), store=store, **KEPT)
    xr.testing.assert_identical(earlier, expected)


def test_a_stalled_writer_cannot_pass_its_numbers_off(rough, sixty, store, original):
    other = rough.assign(ret=rough.ret * 0.9)
    tcx.sweep(other, sixty, store=store, overwrite=True, **KEPT)
    shutil.copy(original / "wealth/c/0/0", store / "wealth/c/0/0")
    with pytest.raises(tcx.TcxError, match="damaged chunk, wealth/c/0/0"):
        tcx.open_results(store).load()


@pytest.mark.parametrize("key", ["wealth/c/0/0", "config/c/0", "tc/c/0", "date/c/0", "d/zarr.json"])
def test_format_1_is_repaired(released, key, capsys):
    store, market, grid = released
    before = tcx.open_results(store).compute()
    (store / key).write_bytes(b"")
    status, text = checked(store, capsys)
    assert status == 1 and key in text
    tcx.sweep(market, grid.isel(config=[0]) if key.startswith("wealth") else grid, store=store)
    xr.testing.assert_allclose(tcx.open_results(store), before, rtol=1e-12, atol=1e-12)
    assert checked(store, capsys)[0] == 0


def test_format_1_without_its_root_can_be_overwritten(released, capsys):
    store, market, grid = released
    flip(store / "zarr.json"), flip(store / "cost/c/0/0")
    assert "2 damaged" in checked(store, capsys)[1]
    with pytest.raises(tcx.TcxError, match="--overwrite"):
        tcx.sweep(market, grid, store=store)
    assert tcx.sweep(market, grid, store=store, overwrite=True).wealth.notnull().all()


def test_format_1_resumes(released):
    store, market, grid = released
    root = json.loads((store / "zarr.json").read_text())
    state = {**json.loads(root["attributes"]["tcx_sweep"]), "complete": False, "ragged": [0]}
    root["attributes"]["tcx_sweep"] = json.dumps(state)
    (store / "zarr.json").write_text(json.dumps(root))
    (store / "turnover/c/0/0").write_bytes(b"")
    with pytest.raises(tcx.TcxError, match="2 of 2 configurations are missing"):
        tcx.open_results(store)
    tcx.sweep(market, grid, store=store)
    xr.testing.assert_equal(tcx.open_results(store), tcx.sweep(market, grid))


def test_format_1_that_needs_nothing_stays_as_it_is(released):
    store, market, grid = released
    before = {key: (store / key).read_bytes() for key in Location.of(store).files_under()}
    tcx.sweep(market, grid, store=store)
    assert {key: (store / key).read_bytes() for key in Location.of(store).files_under()} == before


def test_format_1_whose_days_were_corrected_opens_but_takes_no_more(released, monkeypatch):
    store, market, grid = released
    monkeypatch.setattr(results_store, "correction", lambda *_: "weeks now end on Thursday")
    with pytest.raises(
        tcx.TcxError, match=r"corrected since: weeks now end on Thursday.*overwrite"
    ):
        tcx.sweep(market, grid, store=store)
    assert tcx.open_results(store).sizes["config"] == 2


def test_checking_a_market(example, tmp_path, capsys):
    tcx.save_market(example, tmp_path)
    status, text = checked(tmp_path, capsys)
    assert status == 0 and str(tcx.check(example)) in text
    swap(tmp_path / "cap/c/0/0", tmp_path / "ret/c/0/0")
    flip(tmp_path / "zarr.json"), flip(tmp_path / "stock/c/0")
    status, text = checked(tmp_path, capsys)
    assert status == 1 and "4 damaged" in text and "ingest the files again" in text


@pytest.mark.skipif(not hasattr(codec_pipeline, "FusedCodecPipeline"), reason="needs Zarr 3.4")
def test_zarrs_fused_pipeline_passes_through_the_guard(expected, store):
    swap(store / "cost/c/0/0", store / "cost/c/1/0")
    with zarr.config.set({"codec_pipeline.path": "zarr.core.codec_pipeline.FusedCodecPipeline"}):
        results = tcx.open_results(store)
        xr.testing.assert_identical(results.wealth, expected.wealth)
        with pytest.raises(tcx.TcxError, match="damaged chunk, cost/c/"):
            results.cost.load()
