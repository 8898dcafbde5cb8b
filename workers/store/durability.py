"""Finds the settings with which Redis can lose what it has acknowledged."""

import logging
from contextlib import suppress
from typing import Any

from redis import RedisError

from workers.store.connection import Connection

logger = logging.getLogger(__name__)


def warn_if_not_durable(connection: Connection) -> None:
    for risk in _risks(_settings(connection.client)):
        logger.warning("Redis at %s %s.", connection.address, risk)


def _settings(client: Any) -> dict[str, Any]:
    """Returns the settings that the server reveals. Hosted servers often refuse CONFIG."""
    settings: dict[str, Any] = {}
    with suppress(RedisError):
        settings |= client.info()
        settings |= client.config_get("*appendfsync*")
    return settings


def _risks(settings: dict[str, Any]) -> list[str]:
    risks, last_writes = [], "can lose the last incidents if its host crashes"
    if settings.get("aof_enabled") == 0:
        risks.append("loses incidents if it crashes. Set its appendonly to yes")
    elif settings.get("appendfsync", "always") != "always":
        risks.append(f"{last_writes}. Set its appendfsync to always")
    elif settings.get("no-appendfsync-on-rewrite") == "yes":
        risks.append(f"{last_writes}. Set its no-appendfsync-on-rewrite to no")
    if settings.get("maxmemory") and settings.get("maxmemory_policy", "noeviction") != "noeviction":
        risks.append("drops live traffic when it is full. Set its maxmemory-policy to noeviction")
    return risks
