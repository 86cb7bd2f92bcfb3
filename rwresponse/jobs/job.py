"""The job file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..checks import one_of, whole_number
from ..errors import InputError
from ..files import PathLike
from ..reduction import Compute
from ..runs import Run, open_run
from ..runs.blocks import MAX_BLOCKS
from ..runs.reader import is_url
from ..runs.run import CHECKS
from .requests import Request, parse_requests
from .toml_tables import as_flag, as_table, as_text, as_texts, located, read_toml, with_keys

_KEYS = (
    *("stores", "output", "format", "pool", "chains", "draws", "blocks", "skip_damaged"),
    *("trusted", "storage_options", "compute", "analyses"),
)


@dataclass(frozen=True)
class Selection:
    """Which draws of the stores are analysed."""

    chains: list[int] | None = None
    draws: slice | None = None
    skip_damaged: bool = False
    storage_options: dict[str, Any] | None = field(default=None, repr=False)
    trusted: tuple[str, ...] = ()

    def open(self, locations: list[str]) -> Run:
        run = open_run(locations, skip_damaged=self.skip_damaged, storage_options=self.storage_options)
        run = run.trusted(*self.trusted) if self.trusted else run
        return run if self.chains is None and self.draws is None else run.isel(self.chains, self.draws)


@dataclass(frozen=True)
class Job:
    """`pool` is "none", "all" or "folder". Relative paths start from `folder`, where the file lies."""

    name: str
    folder: Path
    stores: tuple[str, ...]
    output: Path
    suffix: str
    pool: str
    selection: Selection
    blocks: int | None
    compute: Compute
    requests: dict[str, Request]


def read_job(path: PathLike) -> Job:
    file = Path(path).expanduser().absolute()
    with located(path):
        table = with_keys("a job", read_toml(file), _KEYS)
        if missing := [key for key in ("stores", "analyses") if not table.get(key)]:
            raise InputError(f"a job needs `{missing[0]}`. Keys of the job stand above its first [table].")
        output = as_text("output", table.get("output", "results"))
        if is_url(output):
            raise InputError(f"results are saved to a local or mounted disk, not to {output}")
        requests = parse_requests(table["analyses"])
        if not any(request.save for request in requests.values()):
            raise InputError("no analysis is saved")
        return Job(
            name=file.stem,
            folder=file.parent,
            stores=as_texts("stores", table["stores"]),
            output=file.parent / Path(output).expanduser(),
            suffix="." + one_of("format", table.get("format", "nc"), ("nc", "zarr")),
            pool=_pool(table.get("pool", False)),
            selection=_selection(table),
            blocks=whole_number("blocks", table["blocks"], 2, MAX_BLOCKS) if "blocks" in table else None,
            compute=_compute(table.get("compute", {})),
            requests=requests,
        )


def _pool(value: object) -> str:
    if isinstance(value, bool):
        return "all" if value else "none"
    if str(value).lower() != "folder":
        raise InputError(f'pool must be true, false or "folder", not {value!r:.80}')
    return "folder"


def _selection(table: dict[str, Any]) -> Selection:
    chains, draws = table.get("chains"), None
    if chains is not None:
        if not isinstance(chains, list) or not chains:
            raise InputError(f"chains must be a list of chain numbers, such as [0, 1], not {chains!r:.80}")
        chains = [whole_number("an entry of chains", chain, low=0) for chain in chains]
    if "draws" in table:
        given = with_keys("draws, such as { start = 100 },", table["draws"], ("start", "stop", "step"))
        for key, value in given.items():
            whole_number(f"the {key} of draws", value, low=1 if key == "step" else -(2**63))
        draws = slice(given.get("start"), given.get("stop"), given.get("step"))
    return Selection(
        chains,
        draws,
        as_flag("skip_damaged", table.get("skip_damaged", False)),
        as_table("storage_options", table.get("storage_options", {})) or None,
        trusted_checks(table.get("trusted", False)),
    )


def trusted_checks(value: object) -> tuple[str, ...]:
    """True or "all" waives every check of the paths, and names waive those."""
    names = ("all",) * value if isinstance(value, bool) else as_texts("trusted", value) if value != [] else ()
    chosen = {one_of("trusted", name, (*CHECKS, "all")) for name in names}
    return tuple(name for name in CHECKS if chosen & {name, "all"})


def _compute(value: object) -> Compute:
    with located("[compute]"):
        given = with_keys("compute", value, ("device", "workers", "memory", "scheduler"))
        client = as_text("scheduler", given.pop("scheduler")) if "scheduler" in given else None
        return Compute(client=client, **given)
