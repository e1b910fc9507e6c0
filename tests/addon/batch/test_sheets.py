"""Workbooks, legacy encodings, and rows that are no jobs."""

import datetime
from pathlib import Path

import openpyxl
import pytest

from pathpace import PathpaceError
from pathpace.addon.batch.jobs.job_files import read_jobs


def read(text, warnings, encoding="utf-8"):
    Path("j.csv").write_bytes(text.encode(encoding))
    return read_jobs("j.csv", warnings.append)


def workbook(*sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cell, number_format in dict(formats).items():
        sheet[cell].number_format = number_format
    book.save("j.xlsx")
    return "j.xlsx"


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Küche", "Straße", "château"]),
        ("cp1250", ["Łódź", "ujęcie", "ścieżka"]),
        ("cp1251", ["Камера", "кухня", "облёт"]),
        ("cp932", ["カメラ", "台所", "東京の夜"]),
        ("cp936", ["摄像机", "厨房", "走廊"]),
        ("cp949", ["카메라", "부엌", "복도"]),
    ],
)
def test_a_sheet_in_a_legacy_encoding_is_read(encoding, names):
    warnings = []
    jobs = read("file,output\r\n" + "".join(f"{name}.blend,{name}.csv\r\n" for name in names), warnings, encoding)
    assert [job.fields["file"] for job in jobs] == [f"{name}.blend" for name in names]
    assert len(warnings) == 1


def test_the_end_of_a_long_file_counts_for_its_encoding():
    (job,) = read("file,output\n" + "# a comment\n" * 30_000 + "Камера.blend,a.csv", [])
    assert job.fields["file"] == "Камера.blend"


@pytest.mark.parametrize("total", ["Total,,,,96,", ",Total,,,96,", "2 shots,,,,96,", ",,,,96,", "Yhteensä,2,,,96,"])
@pytest.mark.parametrize("units", [",,km/h,frame,frames,", "(no.),(path),(km/h),-,[frames],(path)"])
def test_rows_of_units_and_totals_are_skipped_and_the_units_hold(units, total):
    warnings = []
    rows = ["Shot,file,speed,frame_start,duration,output", units, "1,a.blend,12,1,,a.csv", "2,b.blend,2 m/s,,96,b.csv"]
    first, second = read("\n".join([*rows, total]), warnings)
    assert first.fields == {"file": "a.blend", "speed": "12 km/h", "frame_start": 1, "output": "a.csv"}
    assert (second.fields["speed"], second.fields["duration"]) == ("2 m/s", "96 frames")
    assert "line 2" in warnings[1] and "speed in km/h" in warnings[1] and "line 5" in warnings[2]


@pytest.mark.parametrize("row", [",Camera,12,", ",Camera,,", "b.blend,,km/h,", ",,12,b.csv", "Total.blend,,12,"])
def test_an_unfinished_job_still_fails(row):
    jobs = read(f"file,object,speed,output\n{row}\na.blend,Camera,1,a.csv\n{row}", [])
    assert [job.failed for job in jobs] == [True, False, True]


def test_a_workbook_gives_what_its_cells_show():
    header = ["Shot", "Code", "Due", "Version", "file", "output", "speed", "end", "laps", "reverse", "bank"]
    row = [7, 20, datetime.date(2024, 3, 1), 1.1, "a.blend", "a.csv", 12.125, 0.07, 2.0, True, "0,5"]
    formats = {"A4": "000", "B4": '"SH_"000', "D4": "0.00_ ", "G4": r'0.0\ "km/h"', "H4": "0%"}
    name = workbook([["Cover"]], [["Reel 2"], [], header, row, ["# later"]], formats=formats)
    (job,) = read_jobs(name, [].append)
    assert job.origin == "j.xlsx, line 4"
    assert job.notes == {"Shot": "007", "Code": "SH_020", "Due": "2024-03-01", "Version": "1.10"}
    assert list(job.fields.values()) == ["a.blend", "12.125 km/h", "7%", 2, True, 0.5, "a.csv"]


def test_only_the_first_list_of_a_workbook_is_read_with_a_notice():
    warnings = []
    (job,) = read_jobs(workbook(*([["file", "output"], [f"{n}.blend", "a.csv"]] for n in "ab")), warnings.append)
    assert job.fields["file"] == "a.blend" and '"Sheet1"' in warnings[0]


def test_a_formula_without_a_result_is_not_an_empty_cell():
    with pytest.raises(PathpaceError, match="formula in C2"):
        read_jobs(workbook([["file", "output", "speed"], ["a.blend", "a.csv", "=2*3"]]), pytest.fail)
