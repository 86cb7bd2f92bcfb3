"""The results of one task on disk: which are current, which may be replaced, and writing them."""

import datetime
import fnmatch
import glob
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..analyses import KINDS
from ..errors import RwResponseError
from ..files import recovered, remove
from ..locks import Lock
from ..results import check_destination, load_result, save_result
from ..runs.run import Run, samples_digest
from .evaluation import trimmed
from .job import Job
from .tasks import Task, recorded_location


def wanted(job: Job, task: Task) -> list[str]:
    """The analyses that are saved for a task."""
    return [
        name
        for name, request in job.requests.items()
        if request.save and any(fnmatch.fnmatchcase(task.name, pattern) for pattern in request.only)
    ]


class Outputs:
    """Each result carries its owner and a fingerprint of what made it, so no separate record can go stale."""

    def __init__(self, job: Job, task: Task, run: Run) -> None:
        self._job, self._task, self._digest = job, task, samples_digest(run)
        self.folder = job.output / task.name
        self.checkpoint = self.folder / f".{job.name}.checkpoint"

    def path(self, name: str) -> Path:
        return self.folder / f"{name}{self._job.suffix}"

    def current(self, name: str, overwrite: bool) -> xr.Dataset | None:
        """The saved result if it is up to date. What this job may not replace is an error."""
        path = self.path(name)
        check_destination(path, overwrite=True)
        if not os.path.lexists(path):
            return None
        try:
            result = load_result(path)
        except (RwResponseError, OSError):
            objection = "cannot be read as a result"
        else:
            if self._is_up_to_date(name, result):
                return result
            if result.attrs.get("batch_owner") == self._owner(name):
                return None
            objection = "was not written by this job"
        if not overwrite:
            raise FileExistsError(f"{path} {objection}. Move it away, or pass --overwrite to replace it.")
        return None

    def save(self, name: str, result: xr.Dataset) -> None:
        provenance = {
            "batch_owner": self._owner(name),
            "batch_fingerprint": self._fingerprint(name, self._settings(name)),
            "batch_settings": json.dumps(self._settings(name), default=str),
            "batch_stores": json.dumps([recorded_location(self._job, each) for each in self._task.locations]),
            "batch_selection": json.dumps(self._selection()),
            "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        }
        kept = trimmed(name, self._job.requests[name], result)
        save_result(kept.assign_attrs(provenance), self.path(name), overwrite=True)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep out a second copy of the job, and clear away what a killed one left half written."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock_file = self.folder / f".{self._job.name}.lock"
        lock = Lock(lock_file, f"another copy of this job is at work in {self.folder}")
        try:
            for name in self._job.requests:
                recovered(self.path(name))
            for stem in (*self._job.requests, self.checkpoint.stem):
                for ending in ("partial", "replaced"):
                    for leftover in self.folder.glob(f".{glob.escape(stem)}.{'[0-9a-f]' * 8}.{ending}"):
                        remove(leftover)
            yield
        finally:
            with suppress(OSError):
                lock_file.unlink()
            lock.release()
            with suppress(OSError):
                self.folder.rmdir()  # only if nothing came of the task

    def _owner(self, name: str) -> str:
        return f"{self._job.name}: {self._task.name}/{name}"

    def _settings(self, name: str) -> dict[str, Any]:
        request = self._job.requests[name]
        sources = {"of": [self._settings(source) for source in request.of]} if request.of else {}
        return {"kind": request.kind, **request.options, **sources}

    def _selection(self) -> dict[str, Any]:
        chosen = self._job.selection
        draws = chosen.draws and {key: getattr(chosen.draws, key) for key in ("start", "stop", "step")}
        return {"chains": chosen.chains, "draws": draws, "skip_damaged": chosen.skip_damaged}

    def _fingerprint(self, name: str, settings: dict[str, Any]) -> str:
        inputs = [self._digest, self._job.blocks, settings, sorted(self._job.requests[name].drop)]
        inputs += self._job.selection.trusted
        return hashlib.sha256(_canonical(inputs).encode()).hexdigest()[:32]

    def _is_up_to_date(self, name: str, result: xr.Dataset) -> bool:
        """An argument that the function has gained since changes nothing while it has its default."""
        try:
            recorded = json.loads(result.attrs["batch_settings"])
            same_draws = result.attrs["batch_fingerprint"] == self._fingerprint(name, recorded)
        except (KeyError, TypeError, ValueError):
            return False
        return same_draws and _chosen(recorded) == _chosen(self._settings(name))


def _canonical(value: object) -> str:
    floated = json.loads(json.dumps(value, default=str), parse_int=float)  # 2 and 2.0 are one setting
    return json.dumps(floated, sort_keys=True)


def _chosen(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that differ from the function's defaults."""
    defaults = KINDS[settings["kind"]].defaults if settings["kind"] in KINDS else {}
    own = {key: _canonical(value) for key, value in settings.items() if key != "of"}
    chosen = {
        key: value for key, value in own.items() if key not in defaults or value != _canonical(defaults[key])
    }
    return {**chosen, "of": [_chosen(source) for source in settings.get("of", ())]}
