"""Keeping two writers apart, also on a file system that has no `flock`."""

import errno
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import filelock

from .errors import StoreError
from .progress import logger

LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 15
_ENOTSUPP = 524  # internal to Linux, but some cluster file systems let it out
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, _ENOTSUPP}


class Lock:
    """An exclusive hold on `file`, taken at once or refused with a `StoreError` that says `refusal`.

    The system frees a `flock` however its process ends. Without `flock` the hold is a lease: a file that
    its holder keeps touching. It is taken over from a dead process of this host at once, and from another
    host once it has been seen untouched for `LEASE_SECONDS`.
    """

    def __init__(self, file: Path, refusal: str, wait: bool = False) -> None:
        self._file, self._lease_file = file, file.with_suffix(".lease")
        self._flock = filelock.FileLock(file, thread_local=False, fallback_to_soft=False)
        self._lease = filelock.SoftFileLease(
            self._lease_file,
            lease_duration=LEASE_SECONDS,
            heartbeat_interval=LEASE_SECONDS / _RENEWALS_PER_LEASE,
            thread_local=False,
        )
        try:
            # A node that has `flock` must respect the lease of one that has not.
            if not self._take_flock(wait) or self._lease_file.exists():
                self._take_lease(wait)
        except filelock.Timeout:
            self.release()
            raise StoreError(refusal) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def release(self) -> None:
        self._lease.release()
        self._flock.release()

    def require_held(self) -> None:
        """A process that was suspended for longer than its lease may wake to find another writer at work."""
        if self._lease.is_locked and getattr(self._lease.owner, "token", None) != self._lease.token:
            raise StoreError(f"{self._lease_file} was lost, so another writer may have taken over")

    def _take_flock(self, wait: bool) -> bool:
        try:
            self._flock.acquire(blocking=wait)
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
        return self._flock.is_locked

    def _take_lease(self, wait: bool) -> None:
        first, notice_due = self._last_renewal(), time.monotonic() + 3 * LEASE_SECONDS / _RENEWALS_PER_LEASE

        def holder_lives() -> bool:
            nonlocal first, notice_due
            if time.monotonic() > notice_due:
                logger.warning("waiting up to %.0f s for %s to expire", LEASE_SECONDS, self._lease_file)
                notice_due = float("inf")
            latest = self._last_renewal()
            first = first or latest
            return not wait and latest not in (first, None)

        self._lease.acquire(timeout=-1 if wait else 2 * LEASE_SECONDS, cancel_check=holder_lives)

    def _last_renewal(self) -> int | None:
        with suppress(FileNotFoundError):
            return self._lease_file.stat().st_mtime_ns
        return None
