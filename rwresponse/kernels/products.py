"""Moments of several density modes, for every combination of species."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from .batch import Array, Batch, Complex, Sums, reduce_rows, static, sum_draws

_LONGEST_DIRECT_CONVOLUTION = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Products:
    """Sums of s × Π ρ over the legs of each row, as (orbit, species of each leg, flattened).

    With several groups of slices, the mean runs over the reference group too, and an index past the
    modes' count means that mode integrated over imaginary time from the reference, by `quadrature`.
    """

    index: Array  # (image, leg)
    orbit: Array
    shift: Complex  # (wavevector, species): keeps cumulants of modes with large means from cancelling
    quadrature: Array  # (group,), even and of sum one
    orbit_count: int = static()
    real: bool = static()

    def __call__(self, batch: Batch) -> Sums:
        _, species, slice_groups, _ = batch.modes.re.shape
        legs = self.index.shape[1]
        modes = Complex(
            batch.modes.re - self.shift.re[..., None, None], batch.modes.im - self.shift.im[..., None, None]
        )
        if slice_groups > 1:
            modes = modes.map(lambda part: jnp.concatenate([part, self._integrated(part)]))
        table = modes.map(lambda part: part.reshape(len(part), species, -1))
        sign = jnp.tile(batch.sign, slice_groups) / slice_groups

        def tile(index: jax.Array) -> Sums:
            product = table[index[:, -1]].wide()
            for leg in reversed(range(legs - 1)):
                outer = table[index[:, leg]].wide()[:, :, None] * product[:, None]
                product = outer.map(lambda part: part.reshape(len(index), -1, len(sign)))
            parts = {"re": product.re} if self.real else {"re": product.re, "im": product.im}
            return {name: sum_draws(part, sign) for name, part in parts.items()}

        per_tile = batch.tile_size // (species**legs * len(sign))
        return reduce_rows(tile, self.index, self.orbit, self.orbit_count, per_tile)

    def _integrated(self, part: jax.Array) -> jax.Array:
        slice_groups = len(self.quadrature)
        weights = jnp.asarray(self.quadrature, jnp.float32)
        if slice_groups <= _LONGEST_DIRECT_CONVOLUTION:
            return sum(weights[lag] * jnp.roll(part, -lag, axis=2) for lag in range(slice_groups))  # type: ignore[return-value]
        spectrum = jnp.fft.rfft(part, axis=2) * jnp.fft.rfft(weights).real[:, None]
        return jnp.fft.irfft(spectrum, slice_groups, axis=2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CrossSpectra:
    """Sums of s Re ρ^a(ω) ρ^b(ω)* over (orbit, a, b, Matsubara frequency), from the modes of each slice."""

    index: Array  # (image,)
    orbit: Array
    orbit_count: int = static()

    def __call__(self, batch: Batch) -> Sums:
        _, species, slices, draws = batch.modes.re.shape

        def tile(index: jax.Array) -> jax.Array:
            modes = batch.modes[index].wide()
            spectrum = jnp.fft.fft(jax.lax.complex(modes.re, modes.im), axis=2)
            waves = Complex(spectrum.real, spectrum.imag)
            return sum_draws(waves[:, :, None].overlap(waves[:, None]), batch.sign)

        per_tile = batch.tile_size // (2 * species * slices * draws)
        return {"spectra": reduce_rows(tile, self.index, self.orbit, self.orbit_count, per_tile)}
