import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_a_built_wheel_is_whole_and_runs_a_sweep_without_a_kernel_cache(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        packaged = {name for name in archive.namelist() if name.startswith("tcx/")}
    files = (file for file in (ROOT / "tcx").rglob("*.*") if "__pycache__" not in file.parts)
    assert packaged == {file.relative_to(ROOT).as_posix() for file in files}

    # Imported from the archive, and with no home folder, Numba has nowhere to keep its cache.
    program = (
        "import tcx; market = tcx.synthetic_market(stocks=30, start='2016-01-04');"
        "wealth = tcx.sweep(market, tcx.grid(strategy='equal', d=5)).wealth;"
        "print(tcx.__file__, wealth.min().item() > 0)"
    )
    nowhere = {"HOME": wheel, "XDG_CACHE_HOME": wheel, "NUMBA_CACHE_DIR": ""}
    environment = {**os.environ, **nowhere, "PYTHONPATH": wheel}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment
    )
    assert printed.decode().split() == [str(Path(wheel, "tcx", "__init__.py")), "True"]
