"""The XML of ECG carts: HL7 aECG, and through ecgdatakit GE MUSE and Philips.

ecgdatakit's parsers refuse XML entities, which can expand to gigabytes or include another file.
"""

import tempfile
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

from ecgkit._io import optional, segments
from ecgkit._io.channels import Contents
from ecgkit._io.formats.hospital import aecg, records


def _muse_strip(root: Element, waveform: Element) -> Contents:
    """ecgdatakit reads only a file's first rhythm strip, so each is given a file of its own."""
    alone = Element(root.tag)
    alone.extend(part for part in root if part is waveform or part.tag != "Waveform")
    with tempfile.TemporaryDirectory(prefix="ecgkit-") as folder:
        ElementTree(alone).write(file := Path(folder, "strip.xml"), "utf-8", xml_declaration=True)
        return records.read(file, None, "XML")


def read(path: Path, fs: float | None) -> Contents:
    found = optional.library("ecgdatakit").FileParser.detect_format(path)
    if found and found["parser"] in ("HL7aECGParser", "GEMuseXMLParser"):
        root = optional.library("ecgdatakit.parsing.helpers.xml").parse_xml_root(path.read_bytes())
        if found["parser"] == "HL7aECGParser":
            return aecg.from_xml(root)
        if len(rhythms := root.findall("Waveform[WaveformType='Rhythm']")) > 1:
            return segments.in_sequence([_muse_strip(root, each) for each in rhythms], fs)
    return records.read(path, fs, "XML")
