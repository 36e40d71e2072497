"""The networks that papers compare on the QT benchmark, and their published training recipe.

None has been trained at full size yet, so none is among ``ecgkit.baselines``.
"""

from ecgkit import _tensorflow  # noqa: F401
