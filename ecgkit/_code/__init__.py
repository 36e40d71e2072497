"""What a result depends on: the code that computes it, and the values that the code uses."""

from ecgkit._code.description import Description, WithSource, changes, describe, digest

__all__ = ["Description", "WithSource", "changes", "describe", "digest"]
