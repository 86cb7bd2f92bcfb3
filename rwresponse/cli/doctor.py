"""`rwresponse doctor`"""

import importlib.metadata
import platform
from typing import Any

import click

from .._version import __version__
from ..files import human_bytes
from .options import DEVICE, WORKERS, given

_PACKAGES = ("jax", "jaxlib", "numpy", "xarray", "zarr", "numba", "distributed", "s3fs")


@click.command("doctor")
@DEVICE
@WORKERS
@click.option("--no-speed", is_flag=True, help="Check the accuracy alone.")
def command(no_speed: bool, **options: Any) -> None:
    """Check each device against a float64 reference, and print the throughput.

    The exit code is 1 if a check fails, or the device is missing.
    """
    from ..jobs import device_check
    from ..reduction.compute import Compute, local_devices, thread_count

    click.echo(f"rwresponse {__version__}, Python {platform.python_version()}, {platform.machine()}")
    click.echo(", ".join(f"{name} {_version(name)}" for name in _PACKAGES))
    compute = Compute(progress=False, **given(options, "device", "workers"))
    devices = local_devices(compute.device)
    click.echo(f"{len(devices)} × {devices[0].device_kind}, {thread_count(compute, devices)} thread(s)")
    passed = True
    for check in device_check.check_devices(compute):
        verdict = "ok" if check.passed else "FAILED"
        click.echo(f"{verdict:<7}{check.name}: error {check.error:.1e}, limit {check.tolerance:.0e}")
        passed &= check.passed
    if not passed:
        raise click.ClickException("this device's sums are wrong, so do not trust results from it")
    if not no_speed:
        speed = device_check.measure_speed(compute)
        click.echo(
            f"response at N = {device_check.SYSTEM.particles}, P = {device_check.SLICES}, all q to "
            f"{device_check.Q_MAX:g} q_F, from memory: {speed.draws_per_second:,.0f} draws/s "
            f"({human_bytes(speed.bytes_per_second)}/s of paths), "
            f"after {speed.compile_seconds:.1f} s of compiling"
        )


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "(not installed)"
