"""A real dask cluster of two processes on loopback."""

import os
import signal
from contextlib import contextmanager

import distributed

from rwresponse.reduction.scheduling import Workload


@contextmanager
def local_client(folder):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": folder,
    }
    scheduler = {"dashboard_address": "127.0.0.1:0"}  # its health checks listen even with no dashboard
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def watch(client, log, fatal=None):
    """Workers note their process for each piece. The one that starts piece `fatal` is killed, once."""

    def install():
        original = Workload.__dict__.get("unwatched", Workload.work)

        def work(job, number, *rest):
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if number == fatal and not log.with_suffix(".killed").exists():
                log.with_suffix(".killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return original(job, number, *rest)

        Workload.unwatched, Workload.work = original, work

    client.wait_for_workers(2)
    client.run(install)
