"""Write electron_gas_response.csv from results/: `python data_samples/make_table.py`."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import rwresponse as rw

HERE = Path(__file__).parent
TABLE = HERE / "electron_gas_response.csv"
N = 14
DENSITIES = (2, 3.23, 6, 10)
COEFFICIENTS = [(1, 1), (1, 3), (1, 5), (2, 2), (2, 4), (3, 3), (3, 5), (4, 4), (5, 5)]


@cache
def ideal_at_unit_rs(q: tuple, slices: int, harmonic: int, order: int) -> dict[str, np.ndarray]:
    """At fixed θ, an ideal coefficient of order n scales as rs^(2n − 3)."""

    def response(width: int, slices: int | None) -> np.ndarray:
        gas = rw.electron_gas(rs=1, theta=1, n=N * width**3)
        return rw.theory.IdealGas(gas, slices).response(width * np.array(q), harmonic, order)

    # A box twice as wide holds the same q and has an eighth of the error, which goes as 1/N.
    small, large = response(1, None), response(2, None)
    return {"ideal": response(1, slices), "ideal_infinite_P": small, "ideal_bulk": (8 * large - small) / 7}


def rows(rs: float) -> pd.DataFrame:
    result = rw.load_result(HERE / "results" / f"rs{rs}_N{N}_P50" / "chi.nc")
    gas, slices = rw.System.from_json(result.attrs["system"]), int(result.attrs["slices"])
    q = tuple(zip(result.nx.values, result.ny.values, result.nz.values, strict=True))
    run = {"rs": rs, "theta": gas.theta, "N": gas.particles, "P": slices, "draws": result.attrs["draws"]}
    parts = []
    for harmonic, order in COEFFICIENTS:
        total = rw.select(result, perturbed="all", measured="all", harmonic=harmonic, order=order)
        columns = {
            "m": harmonic,
            "n": order,
            **{name: total[name].values for name in ("nx", "ny", "nz", "q_over_qf", "chi", "chi_error")},
            "reliable": total.reliable.values,
        }
        for name, values in ideal_at_unit_rs(q, slices, harmonic, order).items():
            columns[name] = values * rs ** (2 * order - 3)
        parts.append(pd.DataFrame(run | columns))
    return pd.concat(parts)


if __name__ == "__main__":
    table = pd.concat(map(rows, DENSITIES))
    table["chi_error"] = table.chi_error.map("{:.3g}".format)
    table.to_csv(TABLE, index=False, float_format="%.6g", lineterminator="\n")
