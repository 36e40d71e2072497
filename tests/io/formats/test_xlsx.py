"""Excel workbooks."""

import datetime

import openpyxl
from file_samples import ECG, PERSON, check

import ecgkit


def test_the_longest_sheet_is_read_as_a_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet, start = book.create_sheet(), datetime.datetime(2024, 3, 12, 23, 59, 58)
    samples = ([start + datetime.timedelta(milliseconds=4 * i), v] for i, v in enumerate(ECG))
    for row in [[PERSON], [], ["Time", "ECG (mV)"], *samples]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    check(ecgkit.read(tmp_path / "a.xlsx"), ["ECG"], "mV", ECG)
