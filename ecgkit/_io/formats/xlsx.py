"""Excel workbooks, whose rows are converted to text and read as a table.

openpyxl refuses XML entities if defusedxml is installed, which is why ecgkit requires it.
"""

import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path

import openpyxl

from ecgkit._io import archives
from ecgkit._io.channels import Contents, FileError, check_loadable
from ecgkit._io.formats.csv import reader
from ecgkit._io.text import decode


def _sheets(path: Path) -> list[list[str]]:
    sheets, size = list[list[str]](), 0
    with (
        warnings.catch_warnings(action="ignore"),  # openpyxl warns about styles and extensions.
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The stored dimensions may be wrong.
            sheets.append([])
            for row in sheet.iter_rows(values_only=True):
                texts = ("" if cell is None else re.sub(r"\s", " ", str(cell)) for cell in row)
                sheets[-1].append("\t".join(texts) + "\t")
                # A small file can expand: cells share strings, and row numbers can skip far ahead.
                check_loadable(size := size + 50 + len(sheets[-1][-1]))
    return sheets


def read(path: Path, fs: float | None) -> Contents:
    """Read the sheet that has the most rows."""
    with zipfile.ZipFile(path) as archive:
        archives.check_unpacked_size(archive)
    sheets = _sheets(path)
    filled = [sum(bool(line.strip()) for line in sheet) for sheet in sheets]
    if sum(count > max(max(filled) / 10, 100) for count in filled) > 1:
        raise FileError(
            "several of its sheets hold data. Save the ECG's sheet as a file of its own."
        )
    longest = sheets[filled.index(max(filled))]
    return reader.from_lines(decode.split_lines("\n".join(longest)), fs)
