"""The hosts and ports at which a job reaches its services."""

from bellpull.catalog.config import JobEnvironment, Service

# By the last part of the image's name. A Docker daemon is left out on purpose: it is a way round the limit.
_KNOWN_PORTS = {
    "cassandra": [9042],
    "clickhouse-server": [8123, 9000],
    "couchdb": [5984],
    "elasticsearch": [9200],
    "localstack": [4566],
    "mariadb": [3306],
    "memcached": [11211],
    "minio": [9000],
    "mongo": [27017],
    "mysql": [3306],
    "nats": [4222],
    "opensearch": [9200],
    "pgvector": [5432],
    "postgis": [5432],
    "postgres": [5432],
    "rabbitmq": [5672],
    "redis": [6379],
    "timescaledb": [5432],
    "valkey": [6379],
}


def services_of(environment: JobEnvironment) -> list[Service]:
    return [Service(name=each) if isinstance(each, str) else each for each in environment.services]


def _path(service: Service) -> list[str]:
    """Return the parts of the image's name, without a registry's port, a tag or a digest."""
    return [part.partition(":")[0] for part in service.name.partition("@")[0].split("/")]


def hosts_of(service: Service) -> list[str]:
    """Return the names that GitLab's runner gives a service: its alias, and two made from its image."""
    path = _path(service)
    return list(dict.fromkeys(filter(None, [service.alias, "-".join(path), "__".join(path)])))


def known_hosts_of(service: Service) -> list[str]:
    """Return those of its names that do not depend on a CI variable."""
    return [host for host in hosts_of(service) if "$" not in host]


def ports_of(service: Service) -> list[int]:
    return service.ports or _KNOWN_PORTS.get(_path(service)[-1], [])


def missing_key(service: Service) -> str | None:
    """Return the key without which the service cannot be reached under a network limit."""
    if not known_hosts_of(service):
        return "alias"
    return None if ports_of(service) else "ports"


def runs_containers(service: Service) -> bool:
    return "dind" in service.name or _path(service)[-1] in ("docker", "podman", "buildkit")
