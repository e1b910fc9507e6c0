"""Workbooks, legacy encodings, rows that are no jobs, placeholders, and choosing rows."""

import datetime
import errno
import io
import json
from pathlib import Path

import openpyxl
import pytest

from pathpace import PathpaceError
from pathpace.addon.batch import console
from pathpace.addon.batch.jobs.job_files import read_jobs
from pathpace.addon.batch.jobs.patterns import for_each_file, for_each_output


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


@pytest.mark.parametrize("name", ["château", "città"])
def test_one_accent_is_read_as_windows_1252(name):
    (job,) = read(f"file,object,path,output\r\n{name}.blend,Camera,Rail,shot.abc\r\n", [], "cp1252")
    assert job.fields["file"] == f"{name}.blend"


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
    assert list(job.fields.values()) == ["a.blend", "12.1250 km/h", "7%", 2, True, 0.5, "a.csv"]


def test_only_the_first_list_of_a_workbook_is_read_with_a_notice():
    warnings = []
    (job,) = read_jobs(workbook(*([["file", "output"], [f"{n}.blend", "a.csv"]] for n in "ab")), warnings.append)
    assert job.fields["file"] == "a.blend" and '"Sheet1"' in warnings[0]


def test_a_formula_without_a_result_is_not_an_empty_cell():
    with pytest.raises(PathpaceError, match="formula in C2"):
        read_jobs(workbook([["file", "output", "speed"], ["a.blend", "a.csv", "=2*3"]]), pytest.fail)


def test_text_with_decimal_commas_leaves_a_workbooks_numbers_certain():
    rows = [["a.blend", "a.csv", each] for each in ("2,5", 1.125, "1.001")]
    jobs = read_jobs(workbook([["file", "output", "speed"], *rows]), pytest.fail)
    assert [job.fields.get("speed") for job in jobs] == [2.5, 1.125, None] and jobs[2].failed


def named(cell, output, file="a.blend"):
    (job,) = read(f'Shot,Cut In,frame_start,file,output\n"{cell}",0012,0100,{file},{output}', [])
    return [copy for each in for_each_file(job) for copy in for_each_output(each)]


@pytest.mark.parametrize(
    ("cell", "output", "name"),
    [
        ("007", "{shot}_{cut_in}_{Cut In}_{Frame Start}.csv", "007_0012_0012_0100.csv"),
        ("1,50", "{SHOT}{{shot}}{a b}.csv", "1,50{shot}{a b}.csv"),
        ("{file}}}", "{shot}.csv", "{file}}}.csv"),
        ("../x", "{shot}.csv", "%2E.%2Fx.csv"),
        ("..", "{shot}/a.csv", "%2E%2E/a.csv"),
        ("~", "{shot}/a.csv", "%7E/a.csv"),
        ("C:\\x", "{shot}.csv", "C%3A%5Cx.csv"),
    ],
)
def test_a_cell_stays_text_in_a_name(cell, output, name):
    (job,) = named(cell, output)
    assert not job.failed and job.fields["output"] == str(Path.cwd() / name)


@pytest.mark.parametrize(("cell", "output", "words"), [("", "{shot}.csv", 'no "shot"'), ("1", "{shto}.csv", '"Shot"')])
def test_an_empty_or_unknown_column_fails_the_job(cell, output, words):
    assert words in named(cell, output)[0].outcomes[0].text


def test_a_cell_in_an_inputs_name_is_no_pattern():
    for name in ("a_v1.blend", "[ab]_v2.blend", "{shot}.blend"):
        Path(name).touch()
    for file, found in {"{shot}_v*.blend": "[ab]_v2", "{shot}_v1.blend": "[ab]_v1", "{shot}.blend": "{shot}"}.items():
        assert [Path(job.fields["file"]).stem for job in named("[ab]", "a.csv", file)] == [found]


def test_only_runs_the_chosen_rows_and_those_that_share_their_output(command, save, shot):
    save("a.blend")
    rows = [f"{name},a.blend,Camera,Rail,{start},1,{{shot}}.csv" for name, start in (("010", 1), ("0100", 1))]
    rows += ["Intro,a.blend,Camera,Rail,1,1,both.csv,A", "030,a.blend,Camera,Rail,50,1,both.csv,B", "040,no.blend"]
    Path("j.csv").write_text("\n".join(["Shot,file,object,path,frame_start,duration,output,name", *rows]))
    result = command("run", "j.csv", "--only", "010", "--only", "intro", "--json")
    assert result.returncode == 0, result.stderr
    assert [entry["notes"]["Shot"] for entry in json.loads(result.stdout)["jobs"]] == ["010", "Intro", "030"]
    assert {each.name for each in Path().glob("*.csv")} == {"j.csv", "010.csv", "both.csv"}
    assert "line 5" in result.stderr
    result = command("run", "j.csv", "--only", "01")
    assert result.returncode == 1 and 'a cell that is "01"' in result.stderr


def test_a_pipe_that_windows_has_closed_is_a_broken_pipe(monkeypatch):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr("sys.stdout", Closed())
        console.say("1 ok")
