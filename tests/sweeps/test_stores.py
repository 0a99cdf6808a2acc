import errno
import itertools
import json
import time
from unittest.mock import Mock

import numpy as np
import pytest
import xarray as xr
import zarr

import tcx
from tcx.results.writing import ChunkWriter
from tcx.storage import leases
from tcx.storage.locations import Location
from tcx.sweeps import jobs, memory


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The labels of the configurations that reach the engine."""
    labels, recorded = [], jobs.recorded

    def recording(kept, configs, panel):
        labels.extend(config.label for config in configs)
        return recorded(kept, configs, panel)

    monkeypatch.setattr(jobs, "recorded", recording)
    return labels


def fill_disk_after_one_block(monkeypatch):
    write, blocks = ChunkWriter.write, itertools.count()

    def failing(self, *block):
        if next(blocks):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(self, *block)

    monkeypatch.setattr(ChunkWriter, "write", failing)


def test_a_store_gives_the_same_results_lazily(rough, sixty, results, store):
    stored = tcx.sweep(rough, sixty, store=store)
    assert stored.wealth.chunks
    xr.testing.assert_identical(stored, results)
    xr.testing.assert_identical(tcx.open_results(store), results)
    plain = xr.open_zarr(store)
    np.testing.assert_array_equal(plain.wealth, results.wealth)
    assert (plain.tcx_format, plain.tcx_version) == (2, tcx.__version__)


def test_only_new_configurations_are_computed(rough, sixty, results, store, computed):
    first = sixty.sel(strategy="equal")
    xr.testing.assert_identical(tcx.sweep(rough, first, store=store), tcx.open_results(store))
    computed.clear()
    xr.testing.assert_identical(tcx.sweep(rough.chunk(5), sixty, store=store), results)
    assert sorted(computed) == sorted(set(sixty.config.values) - set(first.config.values))
    computed.clear()
    again = tcx.sweep(rough, sixty.isel(config=[40, 2]), store=store, variables=["cost"])
    xr.testing.assert_identical(again, results[["cost"]].isel(config=[40, 2]))
    assert not computed


@pytest.mark.parametrize("earlier", [0, 20])
def test_a_full_disk_leaves_a_store_that_says_so_and_resumes(
    rough, sixty, results, store, computed, monkeypatch, earlier
):
    if earlier:
        tcx.sweep(rough, sixty.isel(config=slice(earlier)), store=store)
    with monkeypatch.context() as patch, pytest.raises(tcx.TcxError, match="No space left"):
        fill_disk_after_one_block(patch)
        tcx.sweep(rough, sixty, store=store)
    with pytest.raises(tcx.TcxError, match=r"unfinished: \d+ of 60 .* same sweep again"):
        tcx.open_results(store)
    done = tcx.open_results(store, partial=True)
    assert done.sizes["config"] > earlier
    xr.testing.assert_equal(done.wealth, results.wealth.sel(config=done.config.values))

    # A narrower sweep finishes its own part, and the store as a whole stays unfinished.
    two = np.flatnonzero(~sixty.config.isin(done.config.values))[[2, 7]]
    narrow = tcx.sweep(rough, sixty.isel(config=two), store=store)
    xr.testing.assert_equal(narrow.cost, results.cost[two])
    with pytest.raises(tcx.TcxError, match="unfinished"):
        tcx.open_results(store)
    done = tcx.open_results(store, partial=True).sizes["config"]
    computed.clear()
    tcx.sweep(rough, sixty, store=store)
    assert len(computed) == 60 - done
    xr.testing.assert_identical(tcx.open_results(store), results)


def nudged(market, name):
    values = market[name].values.copy()
    at = np.flatnonzero(values > 0)[-1]
    values.flat[at] = np.nextafter(values.flat[at], 0)
    return market.assign({name: market[name].copy(data=values)})


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda m: nudged(m, "cap"), "cap"),
        (lambda m: nudged(m, "ret"), "ret"),
        (lambda m: nudged(m, "spread"), "spread"),
        (lambda m: nudged(m, "rf"), "rf"),
        (lambda m: m.assign(ret=m.ret.roll(stock=1)), "ret"),
        (lambda m: m.isel(date=slice(-1)), "date"),
    ],
)
def test_changed_data_is_refused(rough, store, change, name):
    configs = tcx.grid(strategy="equal", d=3, extra_cost="spread")
    first = tcx.sweep(rough, configs, store=store).load()
    with pytest.raises(tcx.TcxError, match=f"fingerprint differs in .*{name}"):
        tcx.sweep(change(rough), configs, store=store)
    xr.testing.assert_identical(tcx.open_results(store), first)
    replaced = tcx.sweep(change(rough), configs, store=store, overwrite=True)
    xr.testing.assert_identical(replaced, tcx.sweep(change(rough), configs))


def test_a_changed_function_is_refused(rough, store, computed):
    def power(exponent):
        return tcx.grid(strategy=tcx.Strategy.from_weights("own", lambda mu: mu**exponent), d=3)

    tcx.sweep(rough, power(0.5), store=store)
    tcx.sweep(rough, power(0.5), store=store)
    assert len(computed) == 1
    with pytest.raises(tcx.TcxError, match="another strategy named 'own'"):
        tcx.sweep(rough, power(0.6), store=store)


def test_a_function_that_failed_can_be_mended_under_its_name(rough, store):
    def configs(function):
        return tcx.grid(strategy=tcx.Strategy.from_weights("own", function), d=3)

    tcx.sweep(rough, tcx.grid(strategy="equal", d=3), store=store)
    with pytest.raises(tcx.TcxError, match="not negative"):
        tcx.sweep(rough, configs(np.log), store=store)
    mended = tcx.sweep(rough, configs(np.sqrt), store=store)
    xr.testing.assert_identical(mended, tcx.sweep(rough, configs(np.sqrt)))
    assert tcx.open_results(store).strategy.values.tolist() == ["equal", "own"]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_faulty_request_leaves_the_store_as_it_was(rough, sixty, results, store, overwrite):
    tcx.sweep(rough, sixty, store=store)
    configs = tcx.grid(strategy="equal", d=3, extra_cost="spread")
    holed = rough.assign(spread=rough.spread.where(rough.date != rough.date[50]))
    with pytest.raises(tcx.TcxError, match="no value for any active stock"):
        tcx.sweep(holed, configs, store=store, overwrite=overwrite)
    xr.testing.assert_identical(tcx.open_results(store), results)
    xr.testing.assert_identical(tcx.sweep(rough, configs, store=store), tcx.sweep(rough, configs))


@pytest.mark.filterwarnings("ignore:The list of d=3 leaves out")
def test_a_score_variable_binds_the_store_once_a_result_rests_on_it(rough, store, monkeypatch):
    tcx.sweep(rough, tcx.grid(strategy="equal", d=3), store=store)
    configs = tcx.grid(strategy=tcx.Strategy.from_variable("own", "score"), d=3)
    with monkeypatch.context() as patch, pytest.raises(tcx.TcxError, match="stopped"):
        patch.setattr(ChunkWriter, "write", Mock(side_effect=OSError("gone")))
        tcx.sweep(rough.assign(score=rough.cap), configs, store=store)
    tcx.sweep(rough.assign(score=rough.cap**2), configs, store=store)
    with pytest.raises(tcx.TcxError, match="differs in score"):
        tcx.sweep(rough.assign(score=rough.cap), configs, store=store)


def test_a_dataset_never_shows_the_numbers_of_a_store_that_replaced_its_own(tmp_path, store):
    def write(seed):
        options = {"stocks": 20, "start": "2016", "seed": seed, "overwrite": True}
        market = tcx.synthetic_market(**options, store=tmp_path / "market")
        return market, tcx.sweep(
            market, tcx.grid(strategy="equal", d=3), store=store, overwrite=True
        )

    first = write(0)
    write(1)
    for stale in first:
        with pytest.raises(tcx.TcxError, match="replaced since it was opened"):
            stale.load()


def test_variables_that_a_store_does_not_keep(rough, sixty, store):
    tcx.sweep(rough, sixty, store=store, variables=["wealth"])
    assert list(tcx.open_results(store)) == ["wealth"]
    with pytest.raises(tcx.TcxError, match="keeps wealth, but not cost"):
        tcx.sweep(rough, sixty, store=store)


def test_a_lost_or_damaged_chunk_is_an_error_and_is_recomputed(
    rough, sixty, results, store, computed
):
    tcx.sweep(rough, sixty, store=store)
    chunk = store / "wealth/c/1/0"
    chunk.write_bytes(chunk.read_bytes()[:-9])
    with pytest.raises(tcx.TcxError, match="damaged chunk, wealth/c/1/0"):
        tcx.open_results(store).load()
    chunk.unlink()
    with pytest.raises(tcx.TcxError, match="missing the chunk wealth/c/1/0"):
        tcx.open_results(store).load()
    assert np.isinf(xr.open_zarr(store).wealth[-1]).all()
    computed.clear()
    xr.testing.assert_identical(tcx.sweep(rough, sixty, store=store), results)
    assert len(computed) == 28


def test_a_newer_format_is_refused(rough, sixty, store):
    tcx.sweep(rough, sixty, store=store)
    zarr.open_group(store).attrs["tcx_format"] = 3
    for call in (tcx.open_results, lambda path: tcx.sweep(rough, sixty, store=path)):
        with pytest.raises(tcx.TcxError, match=r"format 3.*Upgrade"):
            call(store)


def test_what_tcx_did_not_write_is_never_replaced(rough, sixty, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for place in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(tcx.TcxError, match="never replaced"):
            tcx.sweep(rough, sixty, store=place, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_second_sweep_is_turned_away(rough, sixty, store):
    with leases.leased(Location.of(store)), pytest.raises(tcx.TcxError, match="in use by another"):
        tcx.sweep(rough, sixty, store=store, overwrite=True)


def test_a_silent_holder_on_another_host_loses_its_lease(rough, sixty, results, store):
    location = Location.of(store)
    with leases.leased(location) as lease:
        record = {**json.loads(lease.record()), "host": "elsewhere"}
        location.write(lease.key, json.dumps(record).encode())
        with pytest.raises(tcx.TcxError, match="on elsewhere"):
            tcx.sweep(rough, sixty, store=store)
        location.write(lease.key, json.dumps({**record, "time": time.time() - 61}).encode())
        xr.testing.assert_identical(tcx.sweep(rough, sixty, store=store), results)
        with pytest.raises(tcx.TcxError, match="taken over"):
            lease.check()


def test_results_that_cannot_fit_in_memory_are_refused(rough, sixty, monkeypatch):
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr("distributed.system.memory_limit", lambda: 100_000)
    with pytest.raises(tcx.TcxError, match=r"499.2 kB.*store=.*variables="):
        tcx.sweep(rough, sixty)
    assert list(tcx.sweep(rough, sixty, variables="wealth")) == ["wealth"]


def test_opening_a_store_never_unpickles(tmp_path):
    (tmp_path / "cap").mkdir()
    (tmp_path / ".zgroup").write_text('{"zarr_format": 2}')
    array = {"shape": [1], "chunks": [1], "dtype": "|O", "filters": [{"id": "pickle"}]}
    (tmp_path / "cap/.zarray").write_text(json.dumps({"zarr_format": 2, **array}))
    with pytest.raises(tcx.TcxError, match=r"no Zarr store \(format 3\)"):
        tcx.open_market(tmp_path)
