"""Keeping a second run out of a study, with a lock that never has to be removed by hand."""

import atexit
import sys
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from isopair.engine.messages import FILES_DONE
from isopair.errors import InputError

LOCK = "logs/run.lock"
LEASE = "logs/run.lease"
# How long a lease must go unrenewed before it is taken over. A guess at the longest pause of a
# busy file server.
LEASE_S = 30.0
# Renewals in that time. A guess.
RENEWALS = 6


def lock_study(study: Path) -> BaseFileLock:
    """The system's lock dies with this process. Where there is none, a lease runs out."""
    (study / LOCK).parent.mkdir(exist_ok=True)
    try:
        try:
            lock: BaseFileLock = FileLock(study / LOCK, fallback_to_soft=False)
            lock.acquire(timeout=0)
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            # Lustre without `flock`, and NFS without its lock daemon.
            lock = _lease(study)
    except Timeout:
        cause = "another run is at work here"
        raise InputError(study.absolute(), cause, "Wait for it to end.") from None
    return lock


def _lease(study: Path) -> BaseFileLock:
    beat = LEASE_S / RENEWALS
    lease = SoftFileLease(study / LEASE, lease_duration=LEASE_S, heartbeat_interval=beat)
    with suppress(Timeout):
        lease.acquire(timeout=0)
    if not lease.is_locked:
        sys.stderr.write(f"{FILES_DONE}waiting {LEASE_S:.0f} s to see if the last run is alive\n")
        lease.acquire(timeout=LEASE_S + beat)
    atexit.register(lease.release)
    return lease
