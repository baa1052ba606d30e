import json
import shutil
import zipfile

import pytest

from processors.analysis.explain import Figure, explain
from processors.analysis.explain.dispute import check_pack, write_pack
from tests.support.commands import halfhour
from tests.support.histories import DAY, folder_of, register, run_of


@pytest.fixture
def pack(tmp_path):
    folder, path = folder_of(tmp_path / "results", [register(), *run_of()]), tmp_path / "pack.zip"
    assert halfhour("dispute", "pack", f"tlm/{DAY}/SF/1/T_GEN", "-i", folder, "--out", path).exit_code == 0
    assert "File exists" in halfhour("dispute", "pack", f"f/{DAY}/SF/1/T_GEN", "-i", folder, "--out", path).output
    shutil.rmtree(folder)
    return path


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as old:
        files = {each: old.read(each) for each in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for each, content in (files | {name: change(files[name])}).items():
            new.writestr(each, content)


def test_pack_is_checked_with_nothing_but_itself(pack):
    done = halfhour("dispute", "check", pack)
    assert (done.exit_code, "0.9910000\nConfirmed" in done.output) == (0, True)


@pytest.mark.parametrize(
    ("name", "old", "new", "status", "says"),
    [
        ("claim.json", b"0.9910000", b"0.9950000", 1, "the figure is 0.9910000, not 0.9950000"),
        ("claim.json", b'"alpha": "0.45"', b'"alpha": "0.25"', 1, "alpha is 0.45, not 0.25"),
        ("claim.json", b"TLM of T_GEN", b"TLM of T_OTHER", 1, "claim.json is not what the flows give"),
        ("explanation.txt", b"0.9910000", b"0.9950000", 1, "explanation.txt is not what the flows give"),
        ("flows.parquet", b"T_GEN", b"T_GEM", 2, "have changed since it was made"),
        ("claim.json", b'"format": 1', b'"format": 2', 2, "has format 2"),
        ("claim.json", b"{", b"[", 2, "cannot read claim.json"),
    ],
)
def test_altered_pack_is_not_confirmed(pack, name, old, new, status, says):
    rewrite(pack, name, lambda content: content.replace(old, new))
    done = halfhour("dispute", "check", pack)
    assert (done.exit_code, says in done.output) == (status, True), done.output


def test_pack_from_another_release_is_judged_on_its_numbers(pack):
    def older(content):
        claim = json.loads(content)
        claim["release"], claim["explanation"]["steps"][0]["meaning"] = "0.0.1", "Other words"
        return json.dumps(claim)

    rewrite(pack, "claim.json", older)
    finding = check_pack(pack)
    assert (finding.differences, "made by halfhour 0.0.1" in finding.cautions[0]) == ((), True)


def test_other_files_and_oversize_packs_are_refused(pack, tmp_path):
    (tmp_path / "text").write_text("hello")
    assert "is not a dispute pack" in halfhour("dispute", "check", tmp_path / "text").output
    rewrite(pack, "claim.json", lambda _: b" " * (17 << 20))
    assert "past the limit" in halfhour("dispute", "check", pack).output


def test_what_if_pack_says_so(tmp_path):
    folder, path = folder_of(tmp_path / "results", [register(), *run_of()]), tmp_path / "pack.zip"
    halfhour("dispute", "pack", f"tlm/{DAY}/SF/1/T_GEN", "-i", folder, "--set", "alpha=0.5", "--out", path)
    assert "It is a what-if" in halfhour("dispute", "check", path).output


@pytest.mark.parametrize("words", ["statement 2024-02 2024-01 OFFICE1", "ii-volume 2024-04-13 20 2__AHO01000"])
def test_pack_gives_the_same_explanation_as_the_whole_history(sample, tmp_path, words):
    write_pack(sample, Figure.parse(words), tmp_path / "pack.zip")
    assert check_pack(tmp_path / "pack.zip").recalculated == explain(sample, words)


def test_pack_made_before_explanations_had_breakdowns_still_holds(sample, tmp_path):
    def as_it_was(content):
        claim = json.loads(content)
        assert claim["explanation"].pop("breakdowns") == []
        return json.dumps(claim)

    write_pack(sample, Figure.parse("charge 2024-01 MIXED1 _A"), tmp_path / "pack.zip")
    rewrite(tmp_path / "pack.zip", "claim.json", as_it_was)
    finding = check_pack(tmp_path / "pack.zip")
    assert finding.recalculated.breakdowns and (finding.differences, finding.cautions) == ((), ())
