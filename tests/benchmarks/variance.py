"""What symmetry averaging and dropping the fit each gain: `python -m tests.benchmarks.variance`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import rwresponse as rw

COEFFICIENTS = [(1, 1), (1, 3), (1, 5), (2, 2), (2, 4), (3, 3), (3, 5)]


def main():
    system = rw.electron_gas(rs=3.23, theta=1, n=14)
    q = rw.wavevectors(system, 2.6)
    with tempfile.TemporaryDirectory() as folder:
        run = rw.sample(system, Path(folder) / "run.zarr", slices=50, draws=25_000, seed=1)
        requests = {
            (estimator.__name__, flag): partial(estimator, q=q, symmetrize=flag)
            for estimator in (rw.reweight, rw.response)
            for flag in (False, True)
        }
        found = rw.analyze(run, requests, blocks=128)
    print(f"Variance over that of `response`, on {sum(run.draws):,} draws at rs = 3.23, N = 14, P = 50.")
    print(f"Geometric means over the {len(q)} stars up to 2.6 q_F, where the fit resolves the term (count).")
    print("A kept fit has the term and the next. The paper's often drops the next: less variance, more bias.")
    ours = found["response", True]
    for species in ("all", "up"):
        columns = (
            "paper's fit",
            "its rms shift/σ",
            "kept fit",
            "symmetry gains",
            "no fit gains",
            "plain moments",
        )
        print(f"\n{species:6}", *(f"{name:>15}" for name in columns))
        for harmonic, order in COEFFICIENTS:
            where = {"perturbed": species, "measured": species, "harmonic": harmonic, "order": order}
            kept = {"min_terms": (order - harmonic) // 2 + 2, "tolerance": 1e9}
            paper, plain_fit, averaged_fit = (
                rw.fit_response(found["reweight", flag], **settings).sel(where)
                for flag, settings in [(False, {}), (False, kept), (True, kept)]
            )
            best = ours.sel(where)

            def ratio(first, second):
                values = (first["chi_error"] / second["chi_error"]).dropna("q").values ** 2
                return f"{np.exp(np.log(values).mean()):.3g} ({len(values)})" if len(values) else "-"

            shifts = ((paper["chi"] - best["chi"]) / paper["chi_error"]).dropna("q").values
            cells = [
                ratio(paper, best),
                f"{np.sqrt(np.mean(shifts**2)):.1f}" if len(shifts) else "-",
                ratio(plain_fit, best),
                ratio(plain_fit, averaged_fit),
                ratio(averaged_fit, best),
                ratio(found["response", False].sel(where), best),
            ]
            print(f"({harmonic}, {order})", *(f"{cell:>15}" for cell in cells))


if __name__ == "__main__":
    main()
