"""S3, through PyArrow's own client, so that executors need no other."""

from functools import cache
from typing import Any

from pyarrow.fs import AwsStandardS3RetryStrategy, FileSystem, S3FileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.store import Store, from_environment

_ATTEMPTS = 12  # AWS's waits between them grow to 20 seconds, and add up to about `store.RETRY_SECONDS`
_Settings = tuple[tuple[str, str], ...]


class S3(Store):
    name = "S3"
    schemes = ("s3", "s3a")
    example = "s3://bucket/folder"
    set_up = "set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL"
    jars = "hadoop-aws and the AWS SDK's bundle, which `lmspark jars --s3` fetches"
    has_folders = False
    unreachable = "NETWORK_CONNECTION"

    def address(self, scheme: str, rest: str) -> str:
        return f"s3://{rest}"

    def filesystem(self, location: str, patient: bool = True) -> FileSystem:
        return _client(tuple(_settings().items()), patient)

    def client_options(self, location: str) -> dict[str, str]:
        """The endpoint, and the region that PyArrow found, which may be a profile's. deltalake finds keys itself."""
        options = {"AWS_REGION": self.filesystem(location).region}
        if endpoint := _settings().get("endpoint_override"):
            options |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(endpoint.startswith("http:")).lower()}
        return options

    def spark_address(self, location: str) -> str:
        return f"s3a{location.removeprefix('s3')}"

    def spark_settings(self) -> dict[str, str]:
        settings = _settings()
        conf: dict[str, str] = {}
        if endpoint := settings.get("endpoint_override"):
            conf |= {"spark.hadoop.fs.s3a.endpoint": endpoint, "spark.hadoop.fs.s3a.path.style.access": "true"}
        if region := settings.get("region"):
            conf["spark.hadoop.fs.s3a.endpoint.region"] = region
        return conf

    def secrets(self) -> list[str]:
        return [_settings().get(key, "") for key in ("access_key", "secret_key", "session_token")]


def _settings() -> dict[str, str]:
    """The environment's settings. Without keys, each client falls back on its usual chain of providers."""
    return from_environment(
        access_key="AWS_ACCESS_KEY_ID",
        secret_key="AWS_SECRET_ACCESS_KEY",
        session_token="AWS_SESSION_TOKEN",
        region="AWS_REGION AWS_DEFAULT_REGION",
        endpoint_override="AWS_ENDPOINT_URL_S3 AWS_ENDPOINT_URL",
    )


class _Client(S3FileSystem):
    """A client that is pickled as its settings.

    PyArrow's own pickle drops the retries, and has keys that an executor's older PyArrow refuses.
    """

    def __init__(self, settings: _Settings, patient: bool) -> None:
        retries = AwsStandardS3RetryStrategy(max_attempts=_ATTEMPTS if patient else 3)
        super().__init__(**dict(settings), retry_strategy=retries)
        self._settings = settings
        self._patient = patient

    def __reduce__(self) -> tuple[Any, ...]:
        settings = dict(self._settings) | {"region": self.region}
        return _client, (tuple(settings.items()), self._patient)


@cache
def _client(settings: _Settings, patient: bool) -> FileSystem:
    try:
        return _Client(settings, patient)
    except ValueError:
        raise LmsparkError("Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.") from None
