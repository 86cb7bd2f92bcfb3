"""What a run shows of itself, as text and as HTML."""

import html
from collections.abc import Sequence

from ..files import human_bytes
from ..system import System, electron_gas_summary
from .chains import Chain, StoredChain
from .layout import packing_step, store_bytes

Rows = list[tuple[str, str]]


def describe(system: System, slices: int, chains: Sequence[Chain]) -> Rows:
    lengths = [len(chain) for chain in chains]
    each = f"{lengths[0]:,}" if min(lengths) == max(lengths) else f"{min(lengths):,} to {max(lengths):,}"
    rows = [
        ("draws", f"{sum(lengths):,} ({len(chains)} × {each} per chain)"),
        ("slices", str(slices)),
        ("box", " × ".join(f"{edge:.6g}" for edge in system.box) + " bohr"),
        ("beta", f"{system.beta:.6g} / hartree"),
        ("homogeneous", "yes" if system.homogeneous else "no"),
    ]
    rows += [("electron gas", summary)] if (summary := electron_gas_summary(system)) else []
    rows += [
        ("species", f"{s.name}: {s.count} × {s.statistics}, mass {s.mass:.6g}, charge {s.charge:g}")
        for s in system.species
    ]
    rows += [
        ("external", f"2 × {v.amplitude:g} cos(q·r) at n = {v.q} on {v.species}") for v in system.external
    ]
    stores = list(
        {
            c.source.store.location: c.source.store for c in chains if isinstance(c.source, StoredChain)
        }.values()
    )
    if stores:
        packed = stores[0].header.packed
        more = f" and {len(stores) - 1} more" if len(stores) > 1 else ""
        precision = f"16-bit, within {packing_step(system) / 2:.2g} bohr" if packed else "float32"
        rows.append(("store", stores[0].location.rstrip("/").rsplit("/", 1)[-1] + more))
        rows.append(
            ("positions", f"{human_bytes(store_bytes(system, slices, sum(lengths), packed))}, {precision}")
        )
    provenance = chains[0].source.provenance
    rows += [(key, f"{provenance[key]!s:.200}") for key in ("source", "seed") if key in provenance]
    if provenance.get("xi") is not None:
        rows.append(("sampled at", f"ξ = {provenance['xi']!s:.20}; the sign is (−1/ξ)^exchanges"))
    for label in ("note", "warning"):
        notes = provenance.get(f"{label}s")
        rows += [(label, f"{note!s:.500}") for note in (notes if isinstance(notes, list) else [])]
    return [(key, "".join(c if c.isprintable() else "?" for c in value)) for key, value in rows]


def as_text(rows: Rows) -> str:
    return "\n".join(["<rwresponse.Run>", *(f"  {key:<12} {value}" for key, value in rows)])


def as_html(rows: Rows) -> str:
    cell = 'style="text-align:left"'
    body = "".join(
        f"<tr><th {cell}>{key}</th><td {cell}>{html.escape(value)}</td></tr>" for key, value in rows
    )
    return f"<table><caption {cell}><b>rwresponse.Run</b></caption>{body}</table>"
