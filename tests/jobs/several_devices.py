"""Saves χ of a store, and counts the batches of each device: several_devices STORE RESULT."""

import collections
import json
import sys

import jax

import rwresponse as rw
from tests.jobs.support import chi_of

if __name__ == "__main__":
    used, original = [], jax.device_get

    def watched(sums):
        used.extend({device.id for leaf in jax.tree.leaves(sums) for device in leaf.devices()})
        return original(sums)

    jax.device_get = watched
    rw.save_result(chi_of(rw.open_run(sys.argv[1]), compute=rw.Compute(device="cpu")), sys.argv[2])
    print(json.dumps(collections.Counter(used)))
