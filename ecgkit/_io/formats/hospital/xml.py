"""GE MUSE, Philips and HL7 aECG XML."""

from pathlib import Path

from ecgkit._io import archives
from ecgkit._io.channels import Contents
from ecgkit._io.formats.hospital import records


def read(path: Path, fs: float | None) -> Contents:
    with path.open("rb") as file:
        archives.refuse_entities(file)
    return records.read(path, fs, "XML")
