"""The XML of ECG carts: HL7 aECG, and through ecgdatakit GE MUSE and Philips."""

from pathlib import Path

from ecgkit._io import archives, optional
from ecgkit._io.channels import Contents, check_loadable
from ecgkit._io.formats.hospital import aecg, records


def read(path: Path, fs: float | None) -> Contents:
    check_loadable(path.stat().st_size, "XML")
    with path.open("rb") as file:
        archives.refuse_entities(file)
    found = optional.library("ecgdatakit", path, "XML").FileParser.detect_format(path)
    if found and found["parser"] == "HL7aECGParser":
        helpers = optional.library("ecgdatakit.parsing.helpers.xml", path, "XML")
        return aecg.from_xml(helpers.parse_xml_root(path.read_bytes()))
    return records.read(path, fs, "XML")
