"""Static density response from the stored paths of one unperturbed path integral Monte Carlo run."""

import lazy_loader

# JAX, xarray, numba and matplotlib take seconds to load, so each name in __init__.pyi loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
