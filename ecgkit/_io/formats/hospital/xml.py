"""The XML of ECG carts: HL7 aECG, and through ecgdatakit GE MUSE and Philips.

ecgdatakit's parsers refuse XML entities, which can expand to gigabytes or include another file.
"""

from pathlib import Path

from ecgkit._io import optional
from ecgkit._io.channels import Contents
from ecgkit._io.formats.hospital import aecg, records


def read(path: Path, fs: float | None) -> Contents:
    found = optional.library("ecgdatakit").FileParser.detect_format(path)
    if found and found["parser"] == "HL7aECGParser":
        helpers = optional.library("ecgdatakit.parsing.helpers.xml")
        return aecg.from_xml(helpers.parse_xml_root(path.read_bytes()))
    return records.read(path, fs, "XML")
