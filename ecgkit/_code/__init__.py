"""What a result depends on: the code that computes it, and the values that the code uses."""

from ecgkit._code.description import Description, changes, describe, digest
from ecgkit._code.source import WithSource

__all__ = ["Description", "WithSource", "changes", "describe", "digest"]
