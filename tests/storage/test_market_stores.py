import shutil

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markets import DATA

import tcx
from tcx.market import store as market_store
from tcx.market.store import add_to_store, layer_state, market_writer


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(market_store, "CHUNKS", (40, 5))


@pytest.fixture
def path(tmp_path, example):
    tcx.save_market(example, tmp_path / "market.zarr")
    return tmp_path / "market.zarr"


def assert_same(found, expected):
    xr.testing.assert_identical(found.drop_attrs(deep=False), expected.drop_attrs(deep=False))


def test_any_market_comes_back_as_it_was(example, tmp_path):
    market = example.assign(
        listed=example.cap > example.cap.median(),
        score=example.ret.astype(np.float32).assign_attrs(units="1"),
        rank=("stock", np.arange(example.sizes["stock"])),
        loadings=(("stock", "factor"), np.ones((example.sizes["stock"], 2))),
        sector=xr.where(example.cap > 100, "large", "소형").astype(object),
        scale=3.5,
    ).assign_coords(
        rf=("date", np.linspace(0, 0.05, example.sizes["date"])),
        ticker=("stock", np.array(list("ABCDEFGH"), object)),
    )
    for given in (market, market.chunk(date=7).transpose("stock", ...)):
        noted = given.assign_attrs(source="mine", weights=np.arange(2))
        saved = tcx.save_market(noted, tmp_path / "m", overwrite=True)
        assert saved.cap.chunks[0] == (40, 25) and saved.source == "mine"
        assert_same(saved, market)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "m").cap.variable, market.cap.variable)


def test_a_masked_market_is_saved_over_its_own_store(path):
    market = tcx.open_market(path)
    market = market.assign(rf=market.cap[:, 0] * 0 + 0.01, big=market.cap > 100)
    market = market.assign(ticker=("stock", pd.array(list("ABCDEFGH"), "string")))
    masked = market.where(market.cap > 50).isel(date=slice(3, None))
    expected = masked.compute()
    with pytest.raises(tcx.TcxError, match="overwrite"):
        tcx.save_market(masked, path)
    saved = tcx.save_market(masked, path, overwrite=True)
    xr.testing.assert_equal(saved.cap, expected.cap)
    np.testing.assert_array_equal(saved.big, expected.big.astype(float))
    np.testing.assert_array_equal(saved.ticker, expected.ticker.T.fillna(""))
    assert saved.rf.dims == ("date",)


def test_a_lazy_market_is_never_in_memory_at_once(tmp_path):
    made = []

    def block():
        made.append(len(list(tmp_path.glob(".*/draft/cap/c/*/*"))))
        return np.ones((40, 5))

    cap = dask.array.map_blocks(block, chunks=((40,) * 40, (5,)), meta=np.empty((0, 0)))
    dims, dates = ("date", "stock"), pd.bdate_range("2000", periods=1600)
    market = xr.Dataset({"cap": (dims, cap), "ret": (dims, cap * 0)}, {"date": dates})
    with dask.config.set(num_workers=2):
        tcx.save_market(market.assign_coords(stock=range(5)), tmp_path / "m")
    assert max(count - written for count, written in enumerate(made)) < 10


@pytest.mark.parametrize("name", ["a/b", "CAP", "nul", "_manifest", "what?", 7])
def test_names_that_cannot_be_folders(example, tmp_path, name):
    with pytest.raises(tcx.TcxError, match=repr(name).replace("?", ".")):
        tcx.save_market(example.assign({name: example.cap}), tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_adding_rewrites_nothing_else(path, example):
    earlier, before = tcx.open_market(path), (path / "cap/c/0/0").stat()
    additions = {"size": np.log(earlier.cap), "first": earlier.cap[0].drop_vars("date") > 100}
    market = add_to_store(path, additions, attrs={"note": "more"})
    after = (path / "cap/c/0/0").stat()
    assert (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert_same(market, example.assign(additions))
    assert market.note == "more" and "size" in xr.open_zarr(path)
    with pytest.raises(tcx.TcxError, match="has a variable 'size'"):
        add_to_store(path, {"other": example.cap, "size": example.cap})
    with pytest.raises(tcx.TcxError, match="does not have the stocks"):
        add_to_store(path, {"other": example.cap[:, ::-1]})
    assert_same(add_to_store(path, {"size": -market["size"]}, overwrite=True).cap, example.cap)
    with pytest.raises(tcx.TcxError, match="replaced since it was opened"):
        market["size"].load()
    assert [each.name for each in path.parent.iterdir()] == ["market.zarr"]


def test_adding_to_format_1(tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    earlier = tcx.open_market(tmp_path / "market.zarr").compute()
    market = add_to_store(tmp_path / "market.zarr", {"size": earlier.cap})
    assert_same(market, earlier.assign(size=earlier.cap))
    assert market.tcx_format == 2


def swap(first, second):
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])


@pytest.mark.parametrize("other", ["cap/c/0/1", "ret/c/0/0"])
def test_chunks_that_changed_places(path, example, other):
    swap(path / "cap/c/0/0", path / other)
    add_to_store(path, {"size": example.cap})
    with pytest.raises(tcx.TcxError, match=r"damaged chunk, (cap|ret)/c/0/., which is whole"):
        tcx.backtest(tcx.open_market(path), strategy="equal", d=3)


def test_metadata_that_is_still_valid_but_wrong(path):
    file = path / "date/zarr.json"
    file.write_text(file.read_text().replace("since 2020", "since 2021"))
    with pytest.raises(tcx.TcxError, match=r"damaged file, date/zarr.json"):
        tcx.open_market(path)


def test_xarray_may_copy_and_extend_a_store(path, example):
    xr.open_zarr(path).isel(date=slice(40)).to_zarr(path.with_name("copy"), consolidated=False)
    assert_same(tcx.open_market(path.with_name("copy")), example.isel(date=slice(40)))
    xr.Dataset({"size": example.cap.variable}).to_zarr(path, mode="a", consolidated=False)
    assert_same(tcx.open_market(path), example.assign(size=example.cap))


@pytest.mark.parametrize("root", [b"", b"{", None])
def test_overwrite_replaces_a_damaged_store_and_keeps_the_users_files(path, example, root):
    add_to_store(path, {"size": example.cap})
    mine = [path / "notes.txt", path / "cap/why.txt", path / "plots/a.png"]
    for file in mine:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    (path / "zarr.json").unlink() if root is None else (path / "zarr.json").write_bytes(root)
    assert_same(tcx.save_market(example * 2, path, overwrite=True), example * 2)
    assert [file.read_text() for file in mine] == ["mine"] * 3


def test_a_draft_can_be_read_before_it_is_finished(example, tmp_path):
    market = example.assign_coords(rf=example.cap[:, 0].variable * 0)
    with market_writer(tmp_path / "m", overwrite=False) as writer:
        writer.start(market.drop_vars("cap"), ["cap"])
        writer.write("cap", example.cap.values)
        xr.testing.assert_equal(writer.market(), market)


def test_the_state_of_a_layer_follows_its_files(path, example):
    (layer,) = tcx.open_market(path).cap.data.dask.layers
    state = layer_state(layer)
    add_to_store(path, {"size": example.cap})
    assert state is not None and layer_state(layer) == state and layer_state("other") is None
    tcx.save_market(example, path, overwrite=True)
    assert layer_state(layer) != state
