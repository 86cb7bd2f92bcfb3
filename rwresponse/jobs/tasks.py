"""Finding a job's stores, and giving each run a name of its own under the output folder."""

import glob
import itertools
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, RwResponseError
from ..runs.opening import find_stores
from ..runs.reader import is_url
from .job import Job

POOLED = "pooled"
Parts = tuple[str, ...]


@dataclass(frozen=True)
class Task:
    """One run: a store, or the stores that are pooled. `fault` says why it cannot even be opened."""

    name: str
    locations: tuple[str, ...]
    fault: str | None = None


def find_tasks(job: Job) -> list[Task]:
    """In a fixed order. Names follow from the patterns, so they stay when other stores come and go."""
    steps = zip(*(_fixed_folder(job, pattern) for pattern in job.stores), strict=False)
    root = list(itertools.takewhile(lambda names: len(set(names)) == 1, steps))
    found: dict[Parts, str] = {}
    unmatched = []
    for pattern in job.stores:
        try:
            locations = _expand(job, pattern)
        except (RwResponseError, OSError) as error:
            unmatched.append(Task(_public(pattern), (), str(error)))
            continue
        found |= {_parts(place)[len(root) :]: place for place in locations if not _is_output(job, place)}
    groups: dict[str, list[str]] = {}
    for parts, location in sorted(found.items()):
        groups.setdefault(_name(parts, job.pool), []).append(location)
    if job.pool == "all" and unmatched:  # part of a pool must not pass for the whole
        return [Task(POOLED, (), unmatched[0].fault)]
    _refuse_collisions(groups, pooled=job.pool != "none")
    return [Task(name, tuple(locations)) for name, locations in groups.items()] + unmatched


def share(tasks: list[Task], shard: str) -> list[Task]:
    """Every Nth task from the Ith, for `shard` = "I/N"."""
    match = re.fullmatch(r"\s*(\d{1,9})/(\d{1,9})\s*", shard, re.ASCII)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"a shard is I/N with I from 1 to N, such as 3/8, not {shard!r:.40}")
    return tasks[int(match[1]) - 1 :: int(match[2])]


def recorded_location(job: Job, location: str) -> str:
    """A store's address as a result records it: from the job file, and with no password."""
    if is_url(location):
        return _public(location)
    try:
        return Path(os.path.relpath(location, job.folder)).as_posix()
    except ValueError:  # on another drive
        return location


def _public(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", url) if is_url(url) else url


def _local(job: Job, pattern: str) -> str:
    return os.path.normpath(job.folder / Path(pattern).expanduser())


def _is_literal(job: Job, pattern: str) -> bool:
    if is_url(pattern):
        return "*" not in pattern
    return not glob.has_magic(pattern) or Path(_local(job, pattern)).exists()


def _expand(job: Job, pattern: str) -> list[str]:
    if is_url(pattern):
        return find_stores(pattern, job.selection.storage_options)
    if _is_literal(job, pattern):
        return [_local(job, pattern)]
    matches = glob.glob(str(Path(pattern).expanduser()), root_dir=job.folder, recursive=True)  # noqa: PTH207
    if not matches:
        raise FileNotFoundError(f"no store matches {pattern}, looking from {job.folder}")
    return [_local(job, match) for match in matches]


def _parts(location: str) -> Parts:
    """The steps of an address, none of which can lead out of the output folder."""
    steps = _public(location).replace("://", "/").split("/") if is_url(location) else Path(location).parts
    return tuple(re.sub(r"[:\\]|^\.\.$", "_", step) for step in steps if step not in ("", ".", "/"))


def _fixed_folder(job: Job, pattern: str) -> Parts:
    """The deepest folder that holds whatever the pattern may match."""
    whole = _parts(pattern if is_url(pattern) else _local(job, pattern))
    if _is_literal(job, pattern):
        return whole[:-1]
    own = _parts(pattern if is_url(pattern) else os.path.normpath(pattern))
    varying = list(itertools.dropwhile(lambda step: not glob.has_magic(step), own))
    return whole[: -max(len(varying), 1)]


def _is_output(job: Job, location: str) -> bool:
    path = Path(location)
    inside = path.is_relative_to(os.path.normpath(job.output))
    return inside and path.stem in job.requests and not (path / "positions").exists()


def _name(parts: Parts, pool: str) -> str:
    if pool == "none":
        return re.sub(r"(?<=[^/.])\.zarr$", "", "/".join(parts), flags=re.IGNORECASE)
    return "/".join(parts[:-1]) if pool == "folder" and len(parts) > 1 else POOLED


def _refuse_collisions(groups: dict[str, list[str]], pooled: bool) -> None:
    taken: dict[str, str] = {}
    for name, locations in groups.items():
        for location in locations[:1] if pooled else locations:
            if (other := taken.setdefault(name.casefold(), location)) != location:
                raise InputError(f"{other} and {location} would share the folder {name!r}; rename one")
