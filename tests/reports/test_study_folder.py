import json
from pathlib import Path

import pytest
from report_helpers import contents

import tcx
from tcx.studies.folders import MANIFEST, study_folder

NAMES = ["report.html", "tables/a.csv"]


def write(folder, text, names=NAMES, *, overwrite=True):
    with study_folder(folder, names, overwrite=overwrite) as draft:
        for name in names:
            (draft / name).write_text(text)


def test_overwrite_replaces_only_the_earlier_study(tmp_path):
    write(tmp_path, "old", [*NAMES, "tables/stale.csv"])
    (tmp_path / "tables/mine.csv").write_text("mine")
    with pytest.raises(tcx.TcxError, match="--overwrite"):
        write(tmp_path, "new", overwrite=False)
    write(tmp_path, "new")
    found = {path.name: text for path, text in contents(tmp_path).items() if path.name != MANIFEST}
    assert found == {"report.html": b"new", "a.csv": b"new", "mine.csv": b"mine"}


@pytest.mark.parametrize(
    ("earlier", "name", "message"),
    [
        (False, "report.html", "never replaced"),
        (False, "tables", "never replaced"),
        (True, "tables/a.csv", "changed since"),
        (True, MANIFEST, "damaged"),
    ],
)
def test_a_users_file_in_the_way_is_kept(tmp_path, earlier, name, message):
    if earlier:
        write(tmp_path, "old")
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(tcx.TcxError, match=message):
        write(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_failed_study_leaves_the_earlier_one(tmp_path):
    write(tmp_path, "old")
    before = contents(tmp_path)
    market = tcx.synthetic_market(stocks=120, start="2000", end="2000")
    market["ret"][100, 0] = -2
    with pytest.raises(tcx.TcxError, match="ret"):
        tcx.study(market, tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_an_interrupted_move_is_undone(tmp_path, monkeypatch):
    write(tmp_path, "old")
    rename = Path.replace

    def interrupted(source, target):
        if "draft" in source.parts and source.name == "a.csv":
            raise KeyboardInterrupt
        return rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        write(tmp_path, "new")
    assert [(tmp_path / name).read_text() for name in NAMES] == ["old", "old"]
    write(tmp_path, "new")
    assert [(tmp_path / name).read_text() for name in NAMES] == ["new", "new"]


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    write(tmp_path / "study", "same")
    (outside := tmp_path / "outside").write_text("same")
    manifest = tmp_path / "study" / MANIFEST
    files = json.loads(manifest.read_text())["files"]
    files |= dict.fromkeys(["../outside", str(outside)], files["report.html"])
    manifest.write_text(json.dumps({"files": files}))
    write(tmp_path / "study", "new")
    assert outside.read_text() == "same"
