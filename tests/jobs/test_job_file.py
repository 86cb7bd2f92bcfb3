import inspect
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rwresponse as rw
from rwresponse.analyses import KINDS
from rwresponse.jobs.job import read_job
from rwresponse.jobs.requests import parse_requests
from rwresponse.jobs.tasks import Task, find_tasks, recorded_location, share
from tests.jobs.support import RESPONSE, ROOT, write_job

TOP = 'stores = "runs/*.zarr"'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings_give_the_same_job(tmp_path, encoding, newline):
    file = write_job(tmp_path, f"# Ångström\n{TOP}")
    expected = read_job(file)
    file.write_bytes(file.read_text(encoding="utf-8").replace("\n", newline).encode(encoding))
    assert read_job(file) == expected


def test_a_path_in_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "job.toml").write_bytes(f'stores = "Läufe/*.zarr"\n{RESPONSE}'.encode("cp1252"))
    with pytest.raises(rw.InputError, match="save the file as UTF-8"):
        read_job(tmp_path / "job.toml")


def test_keys_may_have_any_case(tmp_path):
    expected = read_job(write_job(tmp_path))
    shouting = RESPONSE.replace('kind = "response"', 'Kind = "RESPONSE"').replace("max_order", "MAX-ORDER")
    assert read_job(write_job(tmp_path, 'Stores = "runs/*.zarr"', shouting)) == expected


@pytest.mark.parametrize(
    ("top", "analyses", "message"),
    [
        ('store = "a"', RESPONSE, "Did you mean 'stores'"),
        (TOP, RESPONSE + "harmonix = [1]", "analysis 'chi'.*Did you mean 'harmonics'"),
        (TOP, RESPONSE.replace('"response"', '"responce"'), "Did you mean 'response'"),
        (TOP, RESPONSE.replace("kind", "kidn"), "Did you mean 'kind'"),
        (TOP, RESPONSE + '[compute]\nmemroy = "1 GB"', "Did you mean 'memory'"),
        (TOP, RESPONSE + '[analyses.G]\nkind = "local_field_correction"\nof = "chii"', "Did you mean 'chi'"),
        (TOP, RESPONSE + '[analyses.fit_response]\nof = "chi"', "needs a result of reweight or perturb"),
        (TOP, '[analyses.fit_response]\nof = "fit_response"', "needs a result of reweight"),
        (TOP, "[analyses.fit_response]", "`of` must name"),
        (TOP, RESPONSE + "q_max = 2", "either q or q_max"),
        (TOP, "[analyses.response]", "either q or q_max"),
        (TOP, "[analyses.response_function]", "give k"),
        (TOP, "[analyses.perturb]\nterms = [{q = [1, 0, 0], specie = 'up'}]", "Did you mean 'species'"),
        (TOP, RESPONSE + 'symmetrize = "false"', "true or false"),
        (TOP, RESPONSE + "save = false", "no analysis is saved"),
        (TOP, RESPONSE.replace("analyses.chi", 'analyses."../chi"'), "becomes a file name"),
        (TOP, RESPONSE + RESPONSE.replace("chi", "Chi"), "case alone"),
        (TOP + "\nStores = 'b'", RESPONSE, "twice"),
        (TOP + "\ndraws = { step = 0 }", RESPONSE, "step of draws"),
        (TOP + "\noutput = 's3://bucket'", RESPONSE, "local or mounted"),
        ('stores = "runs\\new.zarr"', RESPONSE, "single quotes"),
        ("stores =\u00a0'a'", RESPONSE, "no-break spaces"),
        ("stores = ", RESPONSE, "not valid TOML.*line 1"),
        ("a = " + "[" * 5000, "", "not valid TOML"),
        ("#" * 4_000_001, "", "up to 4000000 bytes"),
        ("", RESPONSE, "needs `stores`"),
    ],
    ids=lambda text: text[-24:],
)
def test_mistakes_are_named(tmp_path, top, analyses, message):
    with pytest.raises(rw.InputError, match=message):
        read_job(write_job(tmp_path, top, analyses))


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | st.sampled_from(["a", "up", "q", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["q", "species"]), inner),
    max_leaves=6,
)


@given(st.data(), st.sampled_from(list(KINDS)))
def test_any_values_are_taken_or_refused_cleanly(data, kind):
    keys = st.sampled_from([*KINDS[kind].keys, "drop", "only", "save"])
    with suppress(rw.InputError):
        assert parse_requests({kind: data.draw(st.dictionaries(keys, VALUES))})[kind].kind == kind


def test_the_manual_lists_every_key_and_its_jobs_are_valid(tmp_path):
    page = (ROOT / "docs" / "batch.md").read_text(encoding="utf-8")
    for name, kind in KINDS.items():
        assert kind.function is getattr(rw, name) and inspect.isfunction(kind.function)
        row = next(line for line in page.splitlines() if line.startswith(f"| `{name}` |"))
        assert [key for key in kind.keys if f"`{key}`" not in row] in ([], ["q_unit"])
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples and all(read_job(write_job(tmp_path, text, "")).requests for text in examples)


def names(folder, top):
    return {task.name: len(task.locations) for task in find_tasks(read_job(write_job(folder, top)))}


@pytest.fixture
def tree(tmp_path):
    folder = tmp_path / "odd [name]"
    for store in ("a/run.zarr", "a/more.zarr", "b/run.zarr"):
        (folder / "runs" / store).mkdir(parents=True)
    return folder


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ('stores = "runs/*/*.zarr"', {"a/more": 1, "a/run": 1, "b/run": 1}),
        ('stores = "runs/**/more.zarr"', {"a/more": 1}),
        ('stores = "runs/a/run.zarr/"', {"run": 1}),
        ('stores = ["runs/a/run.zarr", "runs/b/run.zarr"]', {"a/run": 1, "b/run": 1}),
        ('stores = ["runs/a/*.zarr", "runs/b/../a/run.zarr"]', {"more": 1, "run": 1}),
        ('stores = "runs/*/*.zarr"\npool = "folder"', {"a": 2, "b": 1}),
        ('stores = "runs/*/*.zarr"\npool = true', {"pooled": 3}),
        ('stores = ["runs/b/*.zarr", "runs/b/x*"]', {"run": 1, "runs/b/x*": 0}),
        ('stores = ["runs/b/*.zarr", "runs/b/x*"]\npool = true', {"pooled": 0}),
    ],
)
def test_names_of_runs(tree, top, expected):
    assert names(tree, top) == expected


def test_a_name_stays_when_other_stores_go(tree):
    assert "a/run" in names(tree, 'stores = "runs/*/run.zarr"')
    (tree / "runs/b/run.zarr").rmdir()
    assert list(names(tree, 'stores = "runs/*/run.zarr"')) == ["a/run"]


def test_stores_that_would_share_a_folder_are_refused(tree):
    (tree / "runs/a/run").mkdir()
    with pytest.raises(rw.InputError, match="would share"):
        names(tree, 'stores = "runs/a/*"')


def test_a_url_gives_away_no_password_and_stays_inside_the_output(tmp_path):
    urls = ["ftp://me:secret@127.0.0.1/a.zarr?token=secret", "ftp://127.0.0.1/../../b.zarr"]
    job = read_job(write_job(tmp_path, f"stores = {urls}"))  # with no wildcard, nothing connects
    assert [task.name for task in find_tasks(job)] == ["_/_/b", "a"]
    assert recorded_location(job, urls[0]) == "ftp://127.0.0.1/a.zarr"


@given(st.integers(0, 30), st.integers(1, 12))
def test_shards_hold_each_task_once(count, shards):
    tasks = [Task(f"{number:02}", ()) for number in range(count)]
    parts = [share(tasks, f"{index}/{shards}") for index in range(1, shards + 1)]
    assert sorted(task.name for part in parts for task in part) == [task.name for task in tasks]
    assert max(map(len, parts)) - min(map(len, parts)) <= 1


@pytest.mark.parametrize("shard", ["0/4", "5/4", "/4", "1", "1/0"])
def test_a_wrong_shard_is_refused(shard):
    with pytest.raises(rw.InputError, match="from 1 to N"):
        share([], shard)
