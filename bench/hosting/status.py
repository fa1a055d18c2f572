"""A bench's status, whose keys are public."""

import math
import os
from typing import Any

from bench.control.channels import Channels
from bench.hosting.host import Host

_FORCE_KEYS = ("output", "value", "left_s", "read_back")


def summary(host: Host, holder: str | None, *, is_busy: bool) -> dict[str, Any]:
    """All but the channels. A bench is busy from a job's pre-flight until its report is written."""
    bench, rig, job = host.bench, host.bench.rig, host.job
    activity, trips = rig.activity, bench.trips
    force = bench.force.as_json() if bench.force else None
    if bench.is_stopping:
        state = "stopping"
    elif force or bench.only_forces:
        state = "forcing" if force else "tripped" if trips else "ready"
    elif bench.is_at_work or (is_busy and not job):
        state = "running"
    else:
        state = "reporting" if is_busy else "tripped" if trips else "ready"
    return {
        "state": state,
        "engine": rig.controller.state,
        "simulated": host.simulated,
        "cell": rig.cell.name,
        "pid": os.getpid(),
        "control": holder,
        "folder": job and str(job.folder.path.absolute()),
        "step": activity.step,
        "step_s": rig.now_s - activity.start_s,
        "step_left_s": None if activity.end_s is None else max(activity.end_s - rig.now_s, 0.0),
        "waiting_for": rig.waiting_for or None,
        "trips": [trip.as_json() for trip in trips],
        "unconfirmed": rig.unconfirmed,
        "force": force and {key: force[key] for key in _FORCE_KEYS},
        "links": {link.name: link.failure for link in bench.links},
    }


def channel_values(channels: Channels) -> dict[str, float | None]:
    return {name: None if math.isnan(value := channels.fresh(name)) else value for name in channels.link_of}
