import csv
import io
import json
import os
import resource
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathpace import PathpaceError
from pathpace.addon.batch.jobs import FIELDS, MAX_JOBS
from pathpace.addon.batch.jobs.job_files import MAX_BYTES, read_jobs
from pathpace.addon.batch.jobs.patterns import as_file_name, for_each_file

FIXTURES = Path(__file__).parents[2] / "fixtures"
EXPECTED = [
    {
        "file": "shots/010.blend",
        "object": "Camera",
        "path": "Rail",
        "output": "baked/{file}.blend",
        "profile": "ease",
        "speed": "12.5 km/h",
        "reverse": True,
    },
    {
        "file": "shots/Café 020.blend",
        "scene": "Scene",
        "object": {"object": "Rig", "bone": "Root"},
        "path": "Rail",
        "name": "Shot 2",
        "output": "baked/{file} {path}.csv",
        "plot": "plots/{object}.svg",
        "profile": "ease",
        "frame_end": 96.5,
        "offset": [0.5, "2 ft"],
        "waypoints": [{"at": "50%", "hold": 1}],
    },
]
SHEET = (FIXTURES / "jobs-1.csv").read_text("utf-8")


def read(name, content, warnings=None):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode("utf-8", "surrogatepass"))
    return read_jobs(name, pytest.fail if warnings is None else warnings.append)


def fields(jobs):
    assert [job.outcomes for job in jobs] == [[]] * len(jobs)
    return [job.fields for job in jobs]


def resaved(change=lambda cell: cell, **dialect):
    sheet = io.StringIO()
    csv.writer(sheet, **dialect).writerows([map(change, row) for row in csv.reader(io.StringIO(SHEET))])
    return sheet.getvalue()


@pytest.mark.parametrize("extension", ["toml", "json", "csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_version_1_is_read_in_any_encoding(extension, encoding, newline):
    text = (FIXTURES / f"jobs-1.{extension}").read_text("utf-8").replace("\n", newline)
    warnings = []
    assert fields(read(f"jobs.{extension.upper()}", text.encode(encoding), warnings)) == EXPECTED
    assert len(warnings) == encoding.endswith(("-le", "-be"))  # these have no byte-order mark


SAVED_OTHERWISE = {
    "tabs": resaved(delimiter="\t"),
    "all quoted": resaved(quoting=csv.QUOTE_ALL),
    "decimal commas": resaved(lambda cell: cell.replace("12.5", "12,5").replace("96.5", "96,5"), delimiter=";"),
    "quoted decimal commas": resaved(lambda cell: cell.replace("96.5", "96,5")),
    "German truth": SHEET.replace("true", "WAHR"),
    "header as typed": SHEET.replace("frame_end", " Frame End ").replace("file,scene", "FILE, Scene"),
    "title": 'Reel 2, "final cut\n\n,,,\n' + SHEET,
    "sep line": "sep=;\n" + resaved(delimiter=";"),
    "empty rows and a comment": SHEET.replace("\n", "\n\n,,,,\n# later\n"),
    "empty columns": "".join(f",{line},,\n" for line in SHEET.splitlines()),
    "short rows": SHEET.replace(",,,\n", "\n"),
    "Windows paths": SHEET.replace("shots/", "shots\\").replace("baked/", "baked\\"),
}


@pytest.mark.parametrize("way", SAVED_OTHERWISE)
def test_a_sheet_as_people_save_it_gives_the_same_jobs(way):
    assert fields(read("jobs.csv", SAVED_OTHERWISE[way])) == EXPECTED


def test_a_sheet_in_the_western_code_page_is_read_with_a_warning():
    warnings = []
    assert fields(read("jobs.csv", SHEET.encode("cp1252"), warnings)) == EXPECTED
    assert "is read as Windows-" in warnings[0]


@pytest.mark.parametrize("name", ["Café", "Größe", "São João", "30°", "a \N{EN DASH} b", "Камера", "カメラ", "a→b"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_short_file_is_read_right(name, encoding):
    data, warnings = f"file,output\n{name}.blend,b.csv\n".encode(encoding, "replace"), []
    (job,) = read("jobs.csv", data, warnings)
    assert job.fields["file"] == data.decode(encoding).split("\n")[1].removesuffix(",b.csv")


def test_names_that_look_like_numbers_or_lists_stay_names():
    (job,) = read("jobs.csv", 'file,object,path,name,target,output\n1.blend,007,"[1,5]","1,5",true,2.blend')
    assert [job.fields[name] for name in ("object", "path", "name", "target")] == ["007", "[1,5]", "1,5", "true"]


@pytest.mark.parametrize(
    ("delimiter", "other", "cell", "value"),
    [
        (",", "2", "1.250", 1.25),
        (";", "2,5", "1,250", 1.25),
        (";", "2.5", "1.250", 1.25),
        (";", "2", "0,250", 0.25),
        (";", "2", "1\N{NO-BREAK SPACE}250,5", 1250.5),
        (";", "2", "1.250,5 km/h", "1250.5 km/h"),
        ("\t", "2", "1,250,000", 1_250_000),
        (";", "2", "1,25E+01", 12.5),
        (";", "2", "1.250.5", "1.250.5"),
        (";", "2", "1,250", None),
        (";", "2", "1.250", None),
        (";", "2,5", "1.250", None),
        ("\t", "2.5", "1,250", None),
    ],
)
def test_a_number_is_read_only_where_its_marks_have_one_meaning(delimiter, other, cell, value):
    rows = [["file", "output", "speed"], ["a", "b", other], ["a", "c", cell]]
    first, second = read("jobs.csv", "\n".join(map(delimiter.join, rows)))
    assert not first.failed
    assert second.fields.get("speed") == value
    if value is None:
        (entry,) = second.entries()
        assert entry["code"] == "ambiguous_number"
        assert entry["error"].startswith("jobs.csv, line 3: speed")


@pytest.mark.parametrize(
    ("name", "content", "code", "words"),
    [
        ("j.csv", "title\nfile,output,sped\na,b,3", "unknown_setting", ["j.csv, line 2", '"sped"', '"speed"']),
        ("j.csv", "file,output,speed,Speed\na,b,3,4", "bad_job_file", ["line 1", "two columns"]),
        ("j.csv", "file,output,\na,b,3", "bad_job_file", ["line 2", "no heading"]),
        ("j.csv", "file,output,speed,bank\na,b,1,5,", "bad_job_file", ["line 2", '"1,5"']),
        ("j.csv", 'file,output\n\na,"b\nc,d', "bad_job_file", ["line 3", "quotes"]),
        ("j.csv", "a.blend,Camera,Rail\nfile,output\na,b", "bad_job_file", ["line 1", "no header"]),
        ("j.csv", "file,output\n", "bad_job_file", ["no jobs"]),
        ("j.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "bad_job_file", ["j.csv", "UTF-8"]),
        ("j.toml", '[[job]]\nfile = "shots\\010.blend"', "bad_syntax", ["line 2", "forward slashes"]),
        ("j.toml", "[[jobs]]\nfile = 'a'", "unknown_setting", ['"jobs"', '"job"']),
        ("j.toml", "[defaults]\nprofil = 'ease'", "unknown_setting", ['"profile"']),
        ("j.toml", "version = 2\nshots = 1", "newer_format", ["Update"]),
        ("j.json", '{"job": [{"speed": 1, "speed": 2}]}', "bad_syntax", ['"speed" is given twice']),
        ("j.json", '{"job": [{"speed": 1, "Speed": 2}]}', "bad_job_file", ['"speed" twice']),
        ("j.json", '{"job": [3]}', "bad_job_file", ["job 1"]),
        ("j.json", '{"job": [{"file": "a//b"},]}', "bad_syntax", ["comma after the last"]),
        ("j.json", '// shots\n{"job": []}', "bad_syntax", ["comments"]),
        ("j.json", "", "bad_syntax", ["empty"]),
        ("j.toml", "```toml\n[[job]]\n```", "bad_syntax", ["```"]),
        ("j.toml", "[[job]]\nspeed =\N{NO-BREAK SPACE}3", "bad_syntax", ["line 2", "no-break"]),
        ("j.xls", "PK", "unknown_format", ['".csv"', '".xlsx"']),
        ("j.xlsx", "PK", "bad_job_file", ["j.xlsx", "workbook"]),
    ],
)
def test_a_faulty_job_file_is_refused_with_its_place_and_cause(name, content, code, words):
    with pytest.raises(PathpaceError) as caught:
        read(name, content)
    assert caught.value.code == code
    assert all(word in caught.value.message for word in words), caught.value


@pytest.mark.parametrize(
    ("line", "code", "word"),
    [
        ("sped = 3", "unknown_setting", '"speed"'),
        ("speed = nan", "bad_value", "finite"),
        ("name = 2024-01-02", "bad_value", "date"),
        ('plot = "plots\\new.png"', "bad_value", "forward slashes"),
        ("plot = 'C:\\plots\\new.png'", "bad_value", "Windows drive"),
        ("waypoints = '[{at: 3}]'", "bad_syntax", "JSON"),
        ("path = 'Rail'", "missing_setting", '"object"'),
    ],
)
def test_a_faulty_job_leaves_the_others_to_run(line, code, word):
    good, bad = read("j.toml", f"[defaults]\nfile = 'a'\noutput = 'b'\n[[job]]\n[[job]]\n{line}")
    (entry,) = bad.entries()
    assert not good.failed
    assert entry["code"] == code
    assert entry["error"].startswith("j.toml, job 2") and word in entry["error"]


def test_a_file_is_found_however_its_accents_are_stored():
    Path("Cafe\N{COMBINING ACUTE ACCENT}.blend").touch()
    (job,) = for_each_file(*read("j.csv", "file,output\nCaf\N{LATIN SMALL LETTER E WITH ACUTE}.blend,b.blend"))
    assert os.path.exists(job.fields["file"])


def test_brackets_in_text_and_comments_are_not_nesting():
    name = "[" * 40 + ".a" * 40
    jobs = read("j.toml", f'# {name} it\'s\n[[job]]\nfile = \'{name}\'\noutput = """\\"{name}"""')
    assert fields(jobs) == [{"file": name, "output": f'"{name}'}]


OVERSIZED = {
    "bytes.json": lambda: " " * (MAX_BYTES + 1),
    "deep.json": lambda: "[" * 1_000_000,
    "deep.toml": lambda: "a = " + "{a = " * 500_000,
    "dotted.toml": lambda: "a" + '."a"' * 500_000 + " = 1",
    "rows.csv": lambda: "file,output\n" + "a,b\n" * (MAX_JOBS + 1),
    "defaults.json": lambda: json.dumps({"defaults": {"name": "a" * 2_000_000}, "job": [{}] * MAX_JOBS}),
    "outputs.json": lambda: json.dumps({"defaults": {"file": "a", "output": ["b.csv"] * 2000}, "job": [{}] * 2000}),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_job_file_is_refused_within_caps_on_memory_and_time(command, name):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (500 * 2**20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    Path(name).write_text(OVERSIZED[name]())
    result = command("run", name, preexec_fn=cap, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert result.returncode == 1
    assert result.stderr.startswith("Error: ") and "more than" in result.stderr


names = st.sampled_from(["file", "output", *FIELDS, "Frame End", "job", ""])
texts = st.text(st.sampled_from("ab019.,;-%[]{}\"'\\: \t\n\0\ud800é#="), max_size=8) | st.sampled_from(
    ['{"object": 1}', "[[1]]", "1,250", "1e999", "9" * 5000, "[NaN]", "point 3"]
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=6,
)
records = st.dictionaries(names, values, max_size=5)
documents = st.fixed_dictionaries({"job": st.lists(records, max_size=3) | values}, optional={"defaults": records})
sheets = st.builds(
    lambda mark, header, rows: "\n".join(mark.join(row) for row in [["file", "output", *header], *rows]),
    st.sampled_from(",;\t"),
    st.lists(names, max_size=4),
    st.lists(st.lists(texts, max_size=6), max_size=3),
)


@st.composite
def damaged_fixtures(draw):
    name = draw(st.sampled_from(["jobs-1.toml", "jobs-1.json", "jobs-1.csv"]))
    data = (FIXTURES / name).read_bytes()
    at = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=3) | texts.map(lambda text: text.encode("utf-8", "surrogatepass")))
    return name, data[:at] + patch + data[at + draw(st.integers(0, 12)) :]


@settings(max_examples=500)
@given(
    damaged_fixtures()
    | st.tuples(st.just("j.json"), documents.map(json.dumps))
    | st.tuples(st.just("j.csv"), sheets)
    | st.tuples(st.sampled_from(["j.toml", "j.json", "j.csv"]), st.binary())
)
def test_any_job_file_gives_jobs_or_a_refusal(file):
    try:
        jobs = read(*file, warnings=[])
    except PathpaceError as error:
        assert file[0] in error.message
    else:
        assert json.dumps([[job.fields, job.entries()] for job in jobs], allow_nan=False)
        assert all(job.failed or {"file", "output"} <= set(job.fields) for job in jobs)


@given(st.text("a./\\%2F: ", min_size=1, max_size=5), st.text("a./\\%2F: ", min_size=1, max_size=5))
def test_different_names_give_different_files_inside_their_folder(one, other):
    assert (as_file_name(one) == as_file_name(other)) == (one == other)
    assert os.path.dirname(os.path.normpath(f"/folder/{as_file_name(one)}")) == "/folder"
