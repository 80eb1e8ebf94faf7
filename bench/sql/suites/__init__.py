"""The suites.  The docstring of each goes into the report."""

from collections.abc import Callable

from ..harness import Bench
from . import headline, load, plans, scale, shapes, standby, storage

SUITES: dict[str, Callable[[Bench], None]] = {
    "bigint": headline.bigint,
    "uuid": headline.uuid,
    "url": headline.url,
    "unique": headline.unique,
    "standby": standby.standby,
    "clients": load.clients,
    "duplicates": shapes.duplicates,
    "plans": plans.plans,
    "churn": shapes.churn,
    "growth": storage.growth,
    "memory": storage.memory,
    "sustained": load.sustained,
    "scale": scale.scale,
}

QUICK = ["bigint", "uuid", "url", "unique"]
