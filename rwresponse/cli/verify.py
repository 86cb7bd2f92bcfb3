"""`rwresponse verify`"""

import itertools
import math
from typing import Any

import click

from ..errors import RwResponseError
from ..progress import progress_bar
from .options import STORAGE_OPTIONS


@click.command("verify")
@click.argument("stores", nargs=-1, required=True)
@STORAGE_OPTIONS
def command(stores: tuple[str, ...], storage_options: dict[str, Any] | None) -> None:
    """Read every committed chunk of STORES, and name those that are missing, cut short or altered.

    The exit code is 1 if any store is damaged. Nothing is changed.
    """
    from ..runs.opening import find_stores

    intact = []
    for location in find_stores(stores, storage_options):
        try:
            intact.append(_verify(location, storage_options))
        except (RwResponseError, OSError) as error:
            click.echo(f"{location}: UNREADABLE: {error}")
            intact.append(False)
    if not all(intact):
        raise SystemExit(1)


def _verify(location: str, storage_options: dict[str, Any] | None) -> bool:
    from ..runs.damage import find_damage, intact_ranges
    from ..runs.reader import StoreReader

    store = StoreReader(location, storage_options)
    counts = [count for count in store.counts if isinstance(count, int)]
    chunks = sum(
        math.ceil(count / store.chunk_draws(variable))
        for count, variable in itertools.product(counts, store.header.variables)
    )
    # An analysis reads the paths and the sign alone, so damage elsewhere costs it no draws.
    needed, others = store.header.variables[:2], store.header.variables[2:]
    damage: dict[tuple[str, ...], list] = {needed: [], others: []}
    with progress_bar("verifying", chunks, "chunk", None) as advance:
        for variables, found in damage.items():
            for fault in find_damage(store, variables, advance):
                if fault.draws is None and variables == others:
                    continue  # a lost count, named already
                lost = "all draws" if fault.draws is None else f"draws {fault.draws[0]} to {fault.draws[-1]}"
                click.echo(f"{fault.message} (chain {fault.chain}, {lost})")
                found.append(fault)
    if not (faults := len(damage[needed]) + len(damage[others])):
        click.echo(f"{location}: intact: {sum(counts):,} draws in {chunks:,} chunks")
        return True
    ranges = [intact_ranges(store, chain, damage[needed]) for chain in range(store.header.chains)]
    usable = sum(len(part) for parts in ranges for part in parts)
    how = " with --skip-damaged" if damage[needed] else ""
    click.echo(f"{location}: DAMAGED: {faults} chunk(s); {usable:,} draws can be analysed{how}")
    return False
