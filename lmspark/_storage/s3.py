"""S3, through PyArrow's own client, so that executors need no other."""

from functools import cache

from pyarrow.fs import FileSystem, S3FileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.store import Store, from_environment


class S3(Store):
    name = "S3"
    schemes = ("s3", "s3a")
    example = "s3://bucket/folder"
    set_up = "set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL"
    jars = "hadoop-aws and the AWS SDK's bundle, which `lmspark jars --s3` fetches"
    has_folders = False

    def address(self, scheme: str, rest: str) -> str:
        return f"s3://{rest}"

    def filesystem(self, scheme: str) -> FileSystem:
        return _client(tuple(_settings().items()))

    def delta_options(self) -> dict[str, str]:
        """deltalake reads keys and region from the environment itself."""
        if not (endpoint := _settings().get("endpoint_override")):
            return {}
        return {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(endpoint.startswith("http:")).lower()}

    def spark_address(self, location: str) -> str:
        return f"s3a{location.removeprefix('s3')}"

    def spark_settings(self) -> dict[str, str]:
        settings, conf = _settings(), dict[str, str]()
        if endpoint := settings.get("endpoint_override"):
            conf |= {"spark.hadoop.fs.s3a.endpoint": endpoint, "spark.hadoop.fs.s3a.path.style.access": "true"}
        if region := settings.get("region"):
            conf["spark.hadoop.fs.s3a.endpoint.region"] = region
        return conf

    def secrets(self) -> list[str]:
        return [_settings().get(key, "") for key in ("access_key", "secret_key", "session_token")]


def _settings() -> dict[str, str]:
    """Without keys, each client falls back on its usual chain of providers."""
    return from_environment(
        access_key="AWS_ACCESS_KEY_ID",
        secret_key="AWS_SECRET_ACCESS_KEY",
        session_token="AWS_SESSION_TOKEN",
        region="AWS_REGION AWS_DEFAULT_REGION",
        endpoint_override="AWS_ENDPOINT_URL_S3 AWS_ENDPOINT_URL",
    )


@cache
def _client(settings: tuple[tuple[str, str], ...]) -> FileSystem:
    try:
        return S3FileSystem(**dict(settings))
    except ValueError:
        raise LmsparkError("Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.") from None
