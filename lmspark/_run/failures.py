"""Turn any failure into one message that gives the cause and the fix."""

import re
import traceback
from pathlib import Path

from deltalake.exceptions import CommitFailedError, DeltaError
from pyspark.errors import PySparkException

from lmspark._errors import LmsparkError
from lmspark._storage import without_secrets

_RERUN = "Every table is whole, and the same command resumes."
# The message for a failure whose name or text matches each pattern.
_KNOWN = {
    r"No space left on device|Disk quota exceeded|File too large": (
        "The disk is full. Free space in the warehouse (lmspark vacuum --keep-hours 0) or in Spark's scratch "
        f"folder. {_RERUN}"
    ),
    r"OutOfMemoryError|MemoryError": (
        f'Memory ran out. Raise spark.memory, or use fewer cores with spark.master = "local[2]". {_RERUN}'
    ),
    r"Concurrent\w+Exception|MetadataChangedException": f"Another writer changed a table at the same time. {_RERUN}",
}


def explain(error: Exception) -> str:
    """The message that a user sees for this error, with any secret in it hidden."""
    if isinstance(error, LmsparkError):
        return without_secrets(str(error))
    try:
        text = str(error)
    except Exception:  # a Java error's text lives in the JVM, which may be gone
        text = ""
    return without_secrets(_explain(error, text))


def _is_a(error: BaseException | None, class_name: str) -> bool:
    """Whether the error is of the class with this name. A Connect client may have no Py4J to import it from."""
    return any(kind.__name__ == class_name for kind in type(error).__mro__)


def was_interrupted(error: BaseException | None) -> bool:
    """Whether the error comes from Ctrl-C.

    Spark's handler for Ctrl-C calls the JVM in the middle of another call, and Py4J wraps what follows.
    """
    while error is not None:
        if isinstance(error, KeyboardInterrupt) or "reentrant call" in repr(error):
            return True
        error = error.__cause__ or error.__context__
    return False


def _lost_the_jvm(error: Exception) -> bool:
    """Whether Py4J's socket to the JVM broke. A refusal from any other server does not count."""
    frames = traceback.extract_tb(error.__traceback__)
    in_py4j = bool(frames) and Path(frames[-1].filename).parent.name == "py4j"
    is_network_error = _is_a(error, "Py4JNetworkError") or _is_a(error.__cause__, "Py4JNetworkError")
    return in_py4j and (isinstance(error, ConnectionError) or is_network_error)


def _root_cause(text: str) -> str:
    """The last error that a Python or Java trace names, or else the text's first line, cut to fit a message."""
    causes = re.findall(r"^[\w.]*(?:Error|Exception)\w*: .+|^: .+", text, re.MULTILINE)
    line = causes[-1] if causes else text.partition("\n")[0]
    return line.removeprefix(": ")[:400].rstrip(".")


def _explain(error: Exception, text: str) -> str:
    # An error raised in a task comes back inside Spark's own.
    if ours := re.search(r"^lmspark\.[\w.]+Error: (.+)", text, re.MULTILINE):
        return ours[1]
    for pattern, message in _KNOWN.items():
        if re.search(pattern, f"{type(error).__name__} {text}"):
            return message
    if missing := re.search(r"No module named '(\w+)", text):
        return f"A Python that Spark uses lacks {missing[1]}. Install it there, or change PYSPARK_PYTHON."
    cause = _root_cause(text)
    if isinstance(error, CommitFailedError):
        return f"A commit failed: {cause}. {_RERUN}"
    if _lost_the_jvm(error):
        return f"Spark's Java process ended. If nobody stopped it, the machine may be short of memory. {_RERUN}"
    if _is_a(error, "Py4JError") or isinstance(error, PySparkException | ConnectionError | EOFError):
        return f"Spark failed: {cause or 'its JVM is gone'}. {_RERUN} Add --verbose for Spark's log."
    if isinstance(error, OSError | DeltaError):
        return f"The storage failed: {cause}. Check the path and your access to it."
    return f"Unexpected {type(error).__name__}: {cause}. Add --verbose for the details, and please report it."
