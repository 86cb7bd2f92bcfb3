"""XLA's compiler for an A100, which needs the CUDA plugin and ptxas, but no GPU."""

import functools
import os

import jax
from jax.experimental import topologies

from rwresponse.reduction.steps import compiled

# An A100-SXM4 of 40 GB, as CUDA's deviceQuery describes it.
MEMORY_BYTES, BANDWIDTH = 42_300_000_000, 1_555_000_000_000
_DESCRIPTION = f"""
platform_name: "CUDA"
device_description_str: "A100"
dnn_version_info {{ major: 9 minor: 8 }}
gpu_device_info {{
  cuda_compute_capability {{ major: 8 minor: 0 }}
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  l2_cache_size: 41943040  device_memory_size: {MEMORY_BYTES}  memory_bandwidth: {BANDWIDTH}
}}
"""
os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
jax.config.update("jax_platforms", "cpu")


@functools.cache
def device(platform):
    cpu = jax.devices()[0]  # this also loads the plugin
    if platform == "cpu":
        return cpu
    return topologies.get_topology_desc("a100", "cuda", target_config=_DESCRIPTION, topology="1x1x1").devices[
        0
    ]


def compile_for(platform, function, arguments):
    sharding = jax.sharding.SingleDeviceSharding(device(platform))
    with jax.enable_x64(True):
        shapes = jax.eval_shape(lambda tree: tree, arguments)
        placed = jax.tree.map(
            lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), shapes
        )
        return compiled(function, platform).lower(*placed).compile()
