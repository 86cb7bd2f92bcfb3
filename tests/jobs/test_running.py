import json
import re
import shutil

import filelock
import pytest

import rwresponse as rw
from rwresponse.jobs.outputs import Outputs
from tests.jobs import support
from tests.jobs.support import CHUNKS, RESPONSE, assert_same, chi_of, cli, make_store, write_job

TOP = 'stores = "runs/*.zarr"'
G = '[analyses.G]\nkind = "local_field_correction"\nof = "chi"\n'


@pytest.fixture
def folder(tmp_path):
    make_store(tmp_path / "runs/a.zarr")
    return tmp_path


@pytest.fixture
def reads(monkeypatch):
    return support.count_path_reads(monkeypatch)


def result(folder, name="a/chi.nc"):
    return rw.load_result(folder / "results" / name)


def test_results_equal_the_functions_and_each_chunk_is_read_once(folder, reads):
    make_store(folder / "runs/b.zarr", seed=1)
    second = RESPONSE.replace("chi", "again")
    output = cli("batch", write_job(folder, analyses=G + RESPONSE + second))
    assert "2 run(s): 2 computed" in output and not re.search("[\r\x1b]", output)
    assert re.search(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \[2/2\] b: computed", output, re.MULTILINE)
    assert len(reads) == len(set(reads)) == 2 * CHUNKS
    for name in "ab":
        chi = chi_of(rw.open_run(folder / f"runs/{name}.zarr"))
        assert_same(result(folder, f"{name}/chi.nc"), chi)
        assert_same(result(folder, f"{name}/G.nc"), rw.local_field_correction(chi))
    attributes = result(folder, "b/G.nc").attrs
    assert json.loads(attributes["batch_stores"]) == ["runs/b.zarr"]
    assert json.loads(attributes["batch_settings"])["of"][0]["max_order"] == 3
    assert sorted(file.name for file in (folder / "results/a").iterdir()) == ["G.nc", "again.nc", "chi.nc"]


def test_work_is_repeated_only_when_the_run_or_the_settings_change(tmp_path, reads):
    store = make_store(tmp_path / "runs/a.zarr", draws=448)

    def computed(analyses, *options, top=TOP):
        reads.clear()
        found = re.search("computed: (.*) in", cli("batch", write_job(tmp_path, top, analyses), *options))
        return found and found[1], bool(reads)

    assert computed(RESPONSE + G) == ("chi, G", True)
    assert computed(G + RESPONSE + "harmonics = [1, 2, 3]", "--workers", 1) == (None, False)
    assert computed(RESPONSE + G + "finite_size = false") == ("G", False)
    assert result(tmp_path, "a/G.nc").attrs["finite_size"] == 0
    support.extend(store, 0, 512)
    assert computed(RESPONSE + G) == ("chi, G", True)
    assert result(tmp_path).attrs["draws"] == 1024
    assert computed(RESPONSE + G, "--recompute") == ("chi, G", True)
    assert computed(RESPONSE.replace("order = 3", "order = 2") + G) == ("chi, G", True)
    assert computed(RESPONSE) == ("chi", True)
    assert computed(RESPONSE, top=TOP + "\nblocks = 16") == ("chi", True)
    shutil.rmtree(store)
    make_store(store, seed=1)
    assert computed(RESPONSE, top=TOP + "\nblocks = 16") == ("chi", True)


def test_a_moved_job_is_still_up_to_date(tmp_path):
    make_store(tmp_path / "old/runs/a.zarr")
    cli("batch", write_job(tmp_path / "old"))
    (tmp_path / "old").rename(tmp_path / "new")
    assert "1 up to date" in cli("batch", tmp_path / "new/job.toml")


@pytest.mark.parametrize("stranger", ["text", "result", "other job"])
def test_a_file_that_the_job_did_not_write_is_kept(folder, reads, stranger):
    file = folder / "results/a/chi.nc"
    file.parent.mkdir(parents=True)
    if stranger == "text":
        file.write_text("notes")
    elif stranger == "result":
        rw.save_result(chi_of(support.in_memory(1)), file)
    else:
        cli("batch", write_job(folder, TOP + "\nblocks = 16", name="other.toml"))
    before = file.read_bytes()
    reads.clear()
    assert "--overwrite" in cli("batch", write_job(folder), "--recompute", code=1)
    assert file.read_bytes() == before and not reads
    cli("batch", write_job(folder), "--overwrite")
    assert_same(result(folder), chi_of(rw.open_run(folder / "runs/a.zarr")))


def test_bad_stores_fail_alone(folder):
    support.flip_bit(make_store(folder / "runs/0 flipped.zarr", seed=1) / "positions/c.1.3.0.0.0")
    (folder / "runs/0 empty.zarr").mkdir()
    make_store(folder / "runs/0 unstarted.zarr", draws=0)
    output = cli("batch", write_job(folder, 'stores = ["runs/*.zarr", "runs/typo*"]'), code=1)
    assert "5 run(s): 4 failed, 1 computed" in output
    for cause in (
        "flipped: chunk positions/c.1.3",
        "empty: .*not a zarr",
        "no committed",
        "no store matches",
    ):
        assert re.search(f"^failed: .*{cause}", output, re.MULTILINE)
    assert [file.parent.name for file in folder.glob("results/*/*.nc")] == ["a"]

    output = cli("batch", write_job(folder, 'stores = "runs/*flipped.zarr"\nskip_damaged = true'))
    assert "1 with warnings" in output and "960 intact draws" in output
    assert result(folder, "0 flipped/chi.nc").attrs["draws"] == 960


def test_a_failed_derivation_keeps_the_pass(tmp_path):
    make_store(tmp_path / "runs/a.zarr", system=rw.electron_gas(3.0, 2.0, 4, interacting=False))
    assert "analysis 'G': G(q) is defined" in cli("batch", write_job(tmp_path, TOP, RESPONSE + G), code=1)
    assert "chi" in result(tmp_path)


def test_a_failed_save_keeps_the_sums_of_a_long_pass(folder, reads, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("rwresponse.reduction.checkpoint.SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(Outputs, "save", full_disk)
        assert "No space left" in cli("batch", write_job(folder), code=1)
    reads.clear()
    cli("batch", write_job(folder))
    assert not reads
    assert_same(result(folder), chi_of(rw.open_run(folder / "runs/a.zarr")))


def test_pooling_and_selecting(folder):
    make_store(folder / "runs/b.zarr", seed=1)
    cli("batch", write_job(folder, TOP + "\npool = true\nchains = [0, 3]\ndraws = { start = 64 }"))
    run = rw.open_run(folder / "runs/*.zarr").isel([0, 3], slice(64, None))
    assert_same(result(folder, "pooled/chi.nc"), chi_of(run))

    shutil.copytree(folder / "runs/a.zarr", folder / "runs/c.zarr")
    assert "the same chain" in cli("batch", write_job(folder, TOP + "\npool = true"), code=1)
    shutil.rmtree(folder / "runs/c.zarr")
    make_store(folder / "runs/c.zarr", system=rw.electron_gas(3.0, 1.0, 4))
    assert "differ in beta" in cli("batch", write_job(folder, TOP + "\npool = true"), code=1)


def test_drop_save_only_and_zarr_output(folder, reads):
    top = 'stores = "**/*.zarr"\nformat = "zarr"'
    small = RESPONSE + 'drop = ["*_jackknife"]\n'
    elsewhere = RESPONSE.replace("chi", "elsewhere") + 'only = "b*"\n'
    cli("batch", write_job(folder, top, small + elsewhere))
    assert {"chi_error", "chi_jackknife"} & set(result(folder, "runs/a/chi.zarr")) == {"chi_error"}
    reads.clear()
    assert "1 run(s)" in cli("batch", write_job(folder, top, small + G))  # results are not taken for stores
    assert reads  # the saved χ lacks its replicates
    expected = rw.local_field_correction(chi_of(rw.open_run(folder / "runs/a.zarr")))
    assert_same(result(folder, "runs/a/G.zarr"), expected)
    assert sorted(file.stem for file in (folder / "results/runs/a").iterdir()) == ["G", "chi"]

    cli("batch", write_job(folder, TOP, RESPONSE + "save = false\n" + G))
    assert [file.name for file in (folder / "results/a").iterdir()] == ["G.nc"]


def test_a_dry_run_states_the_work_and_writes_nothing(folder, reads):
    output = cli("batch", write_job(folder), "--dry-run", "--device", "gpu")
    assert re.search(r"1,024 draws in 32 blocks, \d+ modes; reads 221 kB; .* memory about [\d.]+ .B", output)
    assert not reads and not (folder / "results").exists()
    wrong = write_job(folder, analyses=RESPONSE + 'perturbed = "upp"')
    for options in (["--dry-run"], []):
        assert re.search("analysis 'chi': unknown species 'upp'", cli("batch", wrong, *options, code=1))


def test_shards_share_the_stores(folder):
    for name in "bc":
        make_store(folder / f"runs/{name}.zarr")
    cli("batch", write_job(folder), "--shard", "2/2")
    assert [path.name for path in (folder / "results").iterdir()] == ["b"]
    assert "2 computed" in cli("batch", write_job(folder), "--shard", "1/2")
    assert "nothing to do" in cli("batch", write_job(folder), "--shard", "4/4")


def test_a_second_copy_of_the_job_keeps_out(folder):
    (folder / "results/a").mkdir(parents=True)
    with filelock.FileLock(folder / "results/a/.job.lock"):
        assert "another copy" in cli("batch", write_job(folder), code=1)
    assert "1 computed" in cli("batch", write_job(folder))
