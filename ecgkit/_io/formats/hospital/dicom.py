"""DICOM waveforms."""

from pathlib import Path

from ecgkit._io import archives, optional
from ecgkit._io.channels import Contents, check_loadable
from ecgkit._io.formats.hospital import records


def read(path: Path, fs: float | None) -> Contents:
    reader = optional.library("pydicom.filereader", path, "DICOM")
    with optional.private_warnings("pydicom"):
        meta = reader.read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") == "1.2.840.10008.1.2.1.99":  # Deflated
        with path.open("rb") as file:
            file.seek(144 + meta.FileMetaInformationGroupLength)
            check_loadable(archives.inflated_size(file, -15), "DICOM")
    return records.read(path, fs, "DICOM")
