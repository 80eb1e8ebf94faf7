"""The suites.  The docstring of each goes into the report."""

from collections.abc import Callable

from ..harness import Bench
from . import (headline, joins, load, outage, plans, recovery, scale, shapes, small, standby,
               storage, writes)

SUITES: dict[str, Callable[[Bench], None]] = {
    "bigint": headline.bigint,
    "uuid": headline.uuid,
    "url": headline.url,
    "joins": joins.joins,
    "unique": headline.unique,
    "references": headline.references,
    "copy": headline.copy,
    "small": small.small,
    "tiny": small.tiny,
    "clients": load.clients,
    "tpcb": load.tpcb,
    "writers": load.writers,
    "standby": standby.standby,
    "recovery": recovery.recovery,
    "outage": outage.outage,
    "outage_at_scale": outage.outage_at_scale,
    "stop": recovery.stop,
    "duplicates": shapes.duplicates,
    "plans": plans.plans,
    "churn": shapes.churn,
    "growth": storage.growth,
    "memory": storage.memory,
    "uncached": storage.uncached,
    "cold": storage.cold,
    "written": writes.written,
    "throttled": writes.throttled,
    "sustained": writes.sustained,
    "connections": load.connections,
    "scale": scale.scale,
}

GROUPS = {
    "quick": ["bigint", "uuid", "url", "unique"],
    "writes": ["written", "throttled", "sustained", "connections", "scale"],
    "all": list(SUITES),
}

# scripts/bench knows these names too.
ON_DEVICE = ["written", "throttled"]
