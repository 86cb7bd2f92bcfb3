"""Each variable and coordinate of a result, declared once with its description and dimension."""

from dataclasses import dataclass, replace

import xarray as xr


@dataclass(frozen=True)
class Variable:
    """A quantity in length^`length` energy^`energy`. With `per_order`, also over energy^order."""

    long_name: str
    length: int = 0
    energy: int = 0
    per_order: bool = False

    def units(self, length_unit: str = "bohr", energy_unit: str = "hartree") -> str:
        powers = [(length_unit, self.length), (energy_unit, self.energy)]
        factors = [unit if power == 1 else f"{unit}^{power}" for unit, power in powers if power]
        return " ".join(factors + [f"{energy_unit}^-order"] * self.per_order) or "1"


COMPANIONS = {"_error": "standard error of", "_bias": "jackknife bias of", "_jackknife": "replicates of"}

VARIABLES = {
    "mean_sign": Variable("mean sign"),
    "density": Variable("density mode", length=-3),
    "induced_density": Variable("change of the density mode", length=-3),
    "free_energy": Variable("F − F₀", energy=1),
    "effective_samples": Variable("effective sample size"),
    "reliable": Variable("whether the estimate and its error can be trusted"),
    "enough_samples": Variable("whether the estimate would be reliable but for doubts about its run"),
    "variance_gain": Variable("variance without forces over that with them"),
    "forces_used": Variable("whether the forces passed their test and were used"),
    "chi": Variable("response coefficient χ", length=-3, per_order=True),
    "chi1": Variable("χ⁽¹⁾", length=-3, energy=-1),
    "chi2": Variable("χ⁽²⁾", length=-3, energy=-2),
    "chi3": Variable("χ⁽³⁾", length=-3, energy=-3),
    "chi3_first_harmonic": Variable("symmetrised χ⁽³⁾(−q, q, q)", length=-3, energy=-3),
    "chi4": Variable("χ⁽⁴⁾", length=-3, energy=-4),
    "F": Variable("F(q, τ)"),
    "S": Variable("S(q)"),
    "G": Variable("G(q)"),
    "chi1_ideal": Variable("ideal χ₀⁽¹⁾", length=-3, energy=-1),
    "free_energy_term": Variable("term of the stiffness series", energy=1),
    "free_energy_series": Variable("stiffness series up to this order", energy=1),
    "free_energy_residual": Variable("F − F₀ minus the stiffness series", energy=1),
    "amplitude_max": Variable("largest amplitude in the fit", energy=1),
    "terms": Variable("number of terms kept"),
    "reduced_chi_squared": Variable("noise-averaged reduced χ²"),
    "autocorrelation": Variable("autocorrelation"),
    "autocorrelation_time": Variable("integrated autocorrelation time, in draws"),
    "chain_mean": Variable("mean over one chain"),
    "trace": Variable("mean over a stretch of draws"),
    # Coordinates
    "amplitude": Variable("amplitude A", energy=1),
    "xi": Variable("exchange weight ξ"),
    "frequency": Variable("Matsubara index l"),
    "omega": Variable("Matsubara frequency ω_l", energy=1),
    "tau": Variable("imaginary time τ", energy=-1),
    "harmonic": Variable("harmonic"),
    "order": Variable("power of A"),
    "fit_terms": Variable("number of terms in the round"),
    "lag": Variable("lag, in draws"),
    "q": Variable("index of the wavevector"),
    "k": Variable("index of the wavevector"),
    "pair": Variable("index of the pair"),
    "q_norm": Variable("|q|", length=-1),
    "q_over_qf": Variable("q / q_F"),
    "k_norm": Variable("|k|", length=-1),
    "k_over_qf": Variable("k / q_F"),
    "q12_norm": Variable("|q₁ + q₂|", length=-1),
    "q12_over_qf": Variable("|q₁ + q₂| / q_F"),
    "cos_theta": Variable("cos θ₁₂"),
    "measured": Variable("measured species"),
    "perturbed": Variable("perturbed species"),
}
_RESPONSES = ("chi", "chi1", "chi2", "chi3", "chi3_first_harmonic", "chi4")
for _name in (*_RESPONSES, "G", "S", "density", "induced_density", "free_energy"):
    _limit = VARIABLES[_name]
    VARIABLES[f"c_{_name}"] = replace(_limit, long_name=f"coefficient of P⁻² in {_limit.long_name}")
    VARIABLES[f"misfit_{_name}"] = Variable(f"χ² of the fit in P⁻² to {_limit.long_name}")
for _name in (*_RESPONSES, "G", "S", "F"):
    _value = VARIABLES[_name]
    VARIABLES[f"{_name}_truncation"] = replace(_value, long_name=f"truncation bias of {_value.long_name}")
    VARIABLES[f"{_name}_reliable"] = Variable(f"whether {_value.long_name} and its error can be trusted")
for _axis in "xyz":
    VARIABLES[f"n{_axis}"] = Variable(f"{_axis} index of the wavevector")
for _leg, _subscript in enumerate("₁₂₃₄", start=1):
    VARIABLES[f"q{_leg}_norm"] = Variable(f"|q{_subscript}|", length=-1)
    VARIABLES[f"q{_leg}_over_qf"] = Variable(f"q{_subscript} / q_F")
    VARIABLES[f"perturbed{_leg}"] = Variable(f"species perturbed at q{_subscript}")
    for _axis in "xyz":
        VARIABLES[f"n{_leg}{_axis}"] = Variable(f"{_axis} index of q{_subscript}")


def split_name(name: str) -> tuple[str, str]:
    """The estimate that a variable belongs to, and its companion's suffix or ''."""
    suffix = next((suffix for suffix in COMPANIONS if name.endswith(suffix)), "")
    return name.removesuffix(suffix), suffix


def label(result: xr.Dataset) -> xr.Dataset:
    """Set `units` and `long_name` in place. An undeclared variable keeps those of its estimate."""
    for name, variable in result.variables.items():
        base, suffix = split_name(str(name))
        own = result.variables[base].attrs if base in result.variables else {}
        declared = VARIABLES.get(base)
        long_name = declared.long_name if declared else own.get("long_name", base.replace("_", " "))
        variable.attrs = {
            **variable.attrs,
            "units": declared.units() if declared else own.get("units", "1"),
            "long_name": f"{COMPANIONS[suffix]} {long_name}" if suffix else long_name,
        }
    return result
