import datetime
import pickle
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import xarray as xr
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Client, LocalCluster
from markets import rough_market, with_signals
from processes import LOOPBACK, PYTHON, free_port, run_tcx, running, scheduler, wait_until, worker

import tcx
from tcx.results.writing import ChunkWriter
from tcx.storage import direct
from tcx.sweeps import clusters

GRID = tcx.grid(strategy=["equal", "diversity"], d=[4, 9], alpha=0.5, tc=np.arange(20) / 1000)


@pytest.fixture(scope="module")
def client(s3):
    with scheduler() as address, Client(address, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def market(write_market, tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market") / "market.zarr")


@pytest.fixture(scope="module")
def expected(market):
    return tcx.sweep(market, GRID)


class TestWithTwoWorkers:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def workers(client):
        with worker(client), worker(client):
            yield

    def test_the_same_bits_as_on_threads(self, client, market, expected, tmp_path):
        xr.testing.assert_identical(tcx.sweep(market, GRID, client=client), expected)
        stored = tcx.sweep(market.compute(), GRID, client=client, store=tmp_path / "r.zarr")
        xr.testing.assert_identical(stored, expected)

    def test_every_rule_on_a_market_that_the_workers_read(self, client, s3, tmp_path):
        rough = with_signals(rough_market(1, stocks=40))
        remote = tcx.save_market(rough, f"{s3}/rules.zarr")
        table = tcx.Strategy.from_table("mine", (rough.stock < 102) * rough.rf[::9] ** 0 / 2)
        rules = {"d": 9, "eligible": "listed", "skip": 1, "buffer": 0.3, "lag": 1, "offset": 2}
        rules |= {"signal": "score", "groups": 2, "hold": 0.1, "breakpoints": "big", "speed": 0.5}
        rules |= {"max_weight": 0.5, "band": [0, 0.1], "market_share": [0, 0.01], "trade": 3}
        grid = tcx.grid(strategy=["entropy", table], **rules)
        with pytest.warns(tcx.TcxWarning) as here:
            expected = tcx.sweep(rough, grid)
        with pytest.warns(tcx.TcxWarning) as there:
            found = tcx.sweep(remote, grid, client=client, store=tmp_path / "r.zarr")
        xr.testing.assert_equal(found, expected)
        assert {str(each.message) for each in there} >= {str(each.message) for each in here}

    def test_yearly_records_and_a_failure_among_them(self, client, market, tmp_path):
        many = tcx.grid(strategy="equal", d=[4, 9], tc=np.arange(70) / 1e4)
        bad = tcx.grid(strategy=tcx.Strategy.from_weights("log", np.log), d=4)
        with pytest.raises(tcx.TcxError, match=r"'log d=4 tc=0%' failed.*140 that finished"):
            tcx.sweep(market, [many, bad], client=client, store=tmp_path, record="yearly")
        found = tcx.open_results(tmp_path, partial=True)
        xr.testing.assert_identical(found, tcx.sweep(market, many, record="yearly"))

    def test_the_active_client_is_used(self, client, market, expected):
        def tasks_run():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        before = tasks_run()
        with Client(client.scheduler.address):
            xr.testing.assert_identical(tcx.sweep(market, GRID), expected)
        assert tasks_run() > before

    def test_own_strategies_and_break_even(self, client, market):
        own = tcx.Strategy.from_weights("own", lambda mu: mu**0.3)
        configs = tcx.grid(strategy=[own, "equal"], d=[5, 9])
        for call in (tcx.sweep, tcx.break_even):
            xr.testing.assert_identical(call(market, configs, client=client), call(market, configs))
        with pytest.raises(tcx.TcxError, match="On 2000-01-03, strategy 'log'"):
            negative = tcx.Strategy.from_weights("log", np.log)
            tcx.sweep(market, tcx.grid(strategy=negative, d=5), client=client)

    def test_data_goes_once_to_a_worker_and_never_in_a_graph(self, client, monkeypatch):
        market = tcx.synthetic_market(stocks=300, start="2000-01-03", end="2009-12-31")
        sizes, compute = [], client.compute

        def measuring(collections, **options):
            sizes.append(max(len(pickle.dumps(dict(each.dask))) for each in collections))
            return compute(collections, **options)

        def panels_received(dask_worker):
            keys = (key for entry in dask_worker.transfer_incoming_log for key in entry["keys"])
            return sum("tcx-panel" in str(key) for key in keys)

        client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
        monkeypatch.setattr(client, "compute", measuring)
        configs = tcx.grid(strategy="equal", d=range(20, 60), tc=[0, 0.01])
        tcx.sweep(market, configs, client=client, variables=["wealth"])
        assert len(sizes) > 2 and max(sizes) < 100_000 < 8 * market.sizes["date"] * 59
        # One worker has it from the client, and the other fetches it from the first.
        assert sorted(client.run(panels_received).values()) == [0, 1]

    def test_workers_read_and_write_s3_themselves(self, client, s3, write_market, monkeypatch):
        market = write_market(f"{s3}/market.zarr")
        market = market.where(market.stock != market.stock[3]).assign(rf=market.rf)
        configs = GRID.isel(config=slice(64))
        expected = tcx.sweep(market, configs)
        with monkeypatch.context() as patch:
            patch.setattr(direct, "decode", lambda *_: pytest.fail("read on the client"))
            patch.setattr(ChunkWriter, "write", lambda *_: pytest.fail("written by the client"))
            found = tcx.sweep(market, configs, client=client, store=f"{s3}/cluster.zarr")
        xr.testing.assert_identical(found, expected)

    def test_a_url_that_only_the_client_can_reach(self, client, write_market, expected):
        market = write_market("memory://private/market.zarr")
        found = tcx.sweep(market, GRID, client=client, store="memory://private/results.zarr")
        xr.testing.assert_identical(found, expected)


def test_workers_that_cannot_see_the_clients_files(client, write_market, expected, tmp_path):
    hide = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*hide, "true"]).returncode:
        pytest.skip("needs Linux mount namespaces")
    market = write_market(tmp_path / "market.zarr")
    with worker(client, prefix=hide), Client(client.scheduler.address):
        found = tcx.sweep(market, GRID, store=tmp_path / "r.zarr")
        xr.testing.assert_identical(tcx.summary(found), tcx.summary(expected))
        tcx.export(tcx.open_results(tmp_path / "r.zarr"), tmp_path / "r.nc")
        xr.testing.assert_identical(found, expected)
        assert list(client.run(lambda: list(tmp_path.iterdir())).values()) == [[]]


@pytest.mark.parametrize("event", ["one of two dies", "the only one is replaced", "one joins"])
def test_workers_that_come_and_go(client, market, tmp_path, event):
    store, stalled, gate = (tmp_path / name for name in ("r.zarr", "stalled", "gate"))

    def held_up(mu):
        # The sweep stalls at its second list until the cluster has changed.
        while mu.shape[1] == 9 and not gate.exists():
            stalled.touch()
            time.sleep(0.01)
        time.sleep(0.002 * (mu.shape[1] > 4))
        return np.sqrt(mu)

    axes = {"d": [4, 9], "tc": np.arange(400) / 1e5, "renew": "quarterly"}
    configs = tcx.grid(strategy=tcx.Strategy.from_weights("own", held_up), **axes)
    with ExitStack() as stack:
        first = stack.enter_context(worker(client))
        if event == "one of two dies":
            stack.enter_context(worker(client))
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(gate.touch)
        sweep = pool.submit(tcx.sweep, market, configs, client=client, store=store)
        wait_until(lambda: stalled.exists() or sweep.done())
        if event != "one joins":
            first.kill()
        if event != "one of two dies":
            late = stack.enter_context(worker(client))
        assert not sweep.done()
        gate.touch()
        found = sweep.result(120)
        if event == "one joins":
            assert client.run(lambda dask_worker: dask_worker.state.executed_count)[late.address]
    plain = tcx.grid(strategy=tcx.Strategy.from_weights("own", np.sqrt), **axes)
    xr.testing.assert_identical(found, tcx.sweep(market, plain))


@pytest.mark.parametrize(
    ("package", "message"),
    [("__version__ = '0.0.1'", "has tcx 0.0.1"), ("raise ModuleNotFoundError('tcx')", "lacks tcx")],
)
def test_a_worker_without_this_tcx(client, market, tmp_path, monkeypatch, package, message):
    (tmp_path / "tcx.py").write_text(package)
    monkeypatch.chdir(tmp_path)
    with worker(client) as odd, pytest.raises(tcx.TcxError, match=f"{odd.address} {message}"):
        tcx.sweep(market, GRID, client=client)


def test_no_workers_and_no_scheduler(client, market, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 0.2)
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
    with pytest.raises(tcx.TcxError, match="has no workers"):
        tcx.sweep(market, GRID, client=client)
    address = f"tcp://{LOOPBACK}:{free_port()}"
    with pytest.raises(tcx.TcxError, match="Cannot reach"), clusters.connect(scheduler=address):
        pytest.fail("connected")


def test_an_adaptive_cluster_that_starts_with_no_workers(market, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 0.1)
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "threads_per_worker": 1}
    # A worker takes far longer to start than the sweep would wait for one that is not on its way.
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(tcx.TcxError, match="has no workers, and has asked for none"):
            tcx.sweep(market, GRID, client=client)
        cluster.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1)
        found = tcx.sweep(market, GRID, client=client, store=tmp_path / "r.zarr")
    xr.testing.assert_identical(found, expected)


def self_signed(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, LOOPBACK)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(secret + builder.sign(key, hashes.SHA256()).public_bytes(pem))
    return str(path)


def test_commands_on_threads_a_local_cluster_and_tls(write_market, tmp_path):
    write_market(tmp_path / "m.zarr")
    pem = self_signed(tmp_path / "cluster.pem")
    roles = ["CA_FILE", "SCHEDULER__CERT", "WORKER__CERT", "CLIENT__CERT"]
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{role}": pem for role in roles}
    sweep = ["sweep", tmp_path / "m.zarr", "--strategy", "equal", "--d", "5", "--tc", "0:1%:2bp"]
    flags = ["--host", LOOPBACK, "--no-nanny", "--no-dashboard"]
    flags += ["--dashboard-address", f"{LOOPBACK}:0"]
    with (
        scheduler("tls", env) as address,
        running(*PYTHON, "dask", "worker", address, *flags, env=env),
    ):
        places = {"a": [], "b": ["--workers", 2], "c": ["--scheduler", address]}
        for name, place in places.items():
            done = run_tcx(*sweep, "-o", tmp_path / name, *place, env=env)
            assert done.returncode == 0, done.stderr
            assert "Warning" not in done.stderr and "Traceback" not in done.stderr
            xr.testing.assert_identical(*(tcx.open_results(tmp_path / n) for n in ("a", name)))
