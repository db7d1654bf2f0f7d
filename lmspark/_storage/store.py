"""What lmspark needs to know of a kind of storage."""

import os
import re

from pyarrow.fs import FileSystem, LocalFileSystem

# A request that a store throttles or drops is sent again for this long, after waits that grow to 15 seconds.
RETRY_SECONDS = 120
MOST_RETRIES = 100  # so many that the time runs out first


class _Disk(LocalFileSystem):
    """A recent PyArrow's own pickle of this cannot be loaded by an executor's older one."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Disk, ()


class Store:
    """A disk, or a file system that is mounted like one. The other kinds say where they differ."""

    name = "a file system"
    schemes: tuple[str, ...] = ()
    authority = r"[\w.-]+"  # what may stand between :// and the first /
    example = ""  # of an address, for messages
    set_up = ""  # how it is given its credentials
    client = "pyarrow"  # the package that executors need for it
    jars = ""  # what Spark itself needs for it
    has_folders = True  # an object store has none, and replaces an object in one step
    unreachable = ""  # a pattern for its client's error when nothing answers at the address

    def address(self, scheme: str, rest: str) -> str:
        """The one spelling of an address, from what stands before and after its ://."""
        return f"{scheme}://{rest}"

    def filesystem(self, location: str, patient: bool = True) -> FileSystem:
        """A file system that travels to the tasks with the driver's settings. A patient one outlasts throttling."""
        return _Disk()

    def client_address(self, location: str) -> str:
        """The location as deltalake and obstore take it."""
        return location

    def client_options(self, location: str) -> dict[str, str]:
        """What deltalake and obstore need to reach the location."""
        return {}

    def spark_address(self, location: str) -> str:
        """The location as Spark's own reader and writer take it."""
        return location

    def spark_settings(self) -> dict[str, str]:
        """What a Spark session of our own needs to reach the store."""
        return {}

    def secrets(self) -> list[str]:
        """The credentials that no message may show."""
        return []


def from_environment(**variables: str) -> dict[str, str]:
    """Give each key the value of the first of its variables, which spaces part, that is set. Leave out the rest."""
    found = {key: next(filter(None, map(os.environ.get, names.split())), "") for key, names in variables.items()}
    return {key: value for key, value in found.items() if value}


def without_signatures(text: str) -> str:
    """Blank out signatures, since a client's error quotes the address that it asked for."""
    return re.sub(r"(?i)\b(sig|signature|token)=[^&;\s\"']+", r"\1=***", text)
