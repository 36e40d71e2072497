"""Where the repository's notebooks and stored results are."""

from pathlib import Path

# Set by `make reproduce` and `make render` for the notebook that they run.
STORED_VARIABLE = "ECGKIT_STORED"  # The folder of the notebook's earlier results.
NO_TRAINING_VARIABLE = "ECGKIT_NO_TRAINING"

CLAIMS = Path("notebooks", "claims.csv")


def root() -> Path:
    """The clone that holds the working directory, or else the one that ecgkit is installed from."""
    for folder in (Path.cwd(), *Path.cwd().parents, Path(__file__).parents[2]):
        if (folder / CLAIMS).exists():
            return folder
    raise FileNotFoundError(
        "The notebooks and their stored results are part of ecgkit's repository, not of the "
        "installed package. Clone the repository, and run this from inside the clone."
    )
