import json
from pathlib import Path

import pytest

from pathpace import PathpaceError
from pathpace.addon.batch.jobs import FIELDS, Job
from pathpace.addon.batch.jobs.headings import LOOSE_FIELDS, field_of, intended_field
from pathpace.addon.batch.jobs.job_files import read_jobs


def read(name, text, warnings=None):
    Path(name).write_text(text, "utf-8")
    return read_jobs(name, pytest.fail if warnings is None else warnings.append)


def read_job(**fields):
    (job,) = read("j.json", json.dumps({"job": [{"file": "s.blend", "output": "a.csv"} | fields]}))
    return job


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("j.toml", "[[job]]\nfile = 's.blend'\noutput = ['out\\a.blend', 'out/b.fbx']"),
        ("j.json", r'{"defaults": {"output": ["out\\a.blend", "out/b.fbx"]}, "job": [{"file": "s.blend"}]}'),
        ("j.csv", 'file,output\ns.blend,"[""out\\\\a.blend"", ""out/b.fbx""]"'),
        ("j.csv", "file,output,Output 2,output_3\ns.blend,out\\a.blend,,out\\b.fbx"),
        ("j.csv", "file,output,output2,OUTPUT-3\ns.blend,,out/a.blend,out/b.fbx"),
        ("j.csv", "Output (10);file;Output #2\nout/b.fbx;s.blend;out/a.blend"),
    ],
)
def test_a_job_may_have_several_outputs(name, text):
    (job,) = read(name, text)
    assert not job.failed
    assert job.fields == {"file": "s.blend", "output": ["out/a.blend", "out/b.fbx"]}


@pytest.mark.parametrize("name", ["[v2]", "[1]", '["a"] b.csv', "a, b.csv"])
def test_an_output_that_is_no_list_of_names_is_one_name(name):
    assert read_job(output=name).fields["output"] == name


@pytest.mark.parametrize("output", [[], "[]", ["a.csv", 3], ["a.csv", ""], [["a.csv"]], ["a.csv", "C:\\b"], "['a']"])
def test_a_faulty_list_of_outputs_fails_its_job(output):
    (entry,) = read_job(output=output).entries()
    assert entry["status"] == "failed" and "job 1: output" in entry["error"]


def test_a_backslash_in_a_flag_is_part_of_the_name():
    assert Job.of({"file": "s.blend", "output": ["a\\b.csv", "c.csv"]}).fields["output"][0] == "a\\b.csv"


@pytest.mark.parametrize("name", ["render", "only_moves", "strict", "scene_range"])
@pytest.mark.parametrize(("given", "value"), [(0, False), ("no", False), ("FALSE", False), (1, True), ("Yes", True)])
def test_a_flag_ends_as_a_bool(name, given, value):
    assert read_job(**{name: given}).fields[name] is value


def test_the_fields_of_a_data_set_are_read_from_cells():
    (job,) = read("j.csv", "file;output;Format;Frame Step;IMU Rate\ns.blend;set;EuRoC;2,0;200 Hz")
    assert json.dumps([job.fields[name] for name in ("format", "frame_step", "imu_rate")]) == '["euroc", 2, 200.0]'


@pytest.mark.parametrize("given", [{"imu_rate": 0}, {"imu_rate": 1e6}, {"imu_rate": "2 m"}, {"frame_step": 1.5}])
def test_a_field_of_a_data_set_has_bounds(given):
    assert read_job(**given).entries()[0]["code"] == "bad_value"


def test_other_columns_are_notes_with_one_notice():
    warnings = []
    sheet = 'Shot,file,output,Notes,Notes\n010,a.blend,a.csv,"slow,\n# then 1,5",b\nAct 2\n,b.blend,b.csv,,'
    first, second = read("j.csv", sheet, warnings)
    assert first.fields == {"file": "a.blend", "output": "a.csv"}
    assert second.origin == "j.csv, line 5"
    copies = [job.with_fields(output="c.csv") for job in (first, second)]
    for job in copies:
        job.fail("crashed", "")
    assert copies[0].entries()[0]["notes"] == {"Shot": "010", "Notes": "slow,\n# then 1,5", "Notes (2)": "b"}
    assert "notes" not in copies[1].entries()[0]
    (notice,) = warnings
    assert '"Shot", "Notes"' in notice and "line 4" in notice


NOTES = """
Shot, Shot #, Shot Name, Shot Code, Shot Type, Shot Size, Scene #, Scene No., Scene Number, Scene Description, Take,
Notes, Note, Description, Frames, Frame, Frame Range, Frame Count, Frame Rate, Frame In, Frame Out, Lens, Lens (mm),
Camera, Cam, Camera Name, Camera Move, Camera Angle, Camera Height, Status, Version, Date, Seq, Sequence, Episode,
Ep, Artist, Due, Due Date, Start Date, End Date, Start Time, Assigned To, Priority, Task, Type, ID, #, No., Title,
Subject, Project, Location, Set, Setup, Slate, Reel, Roll, Row, Rank, Round, Lead, Vendor, Client, Cut In, Cut Out,
Cut Duration, In, Out, FPS, Length, Time, Timecode, Angle, Movement, Move, Equipment, Gear, Sound, Audio, Dialogue,
Action, Cast, Props, VFX, Plate, Thumbnail, Tags, Link, Approved, Done, Review, Reviewer, Revised, Render Time,
Render Status, Renderer, Rendered, Resolution, File Size, File Type, Film, Size, Framing, Day, Page, Script, Stage,
State, Step, Act, Part, Beat, Dolly, Pan, Tilt, Zoom, Dept, Bid, Cost, Owner, Speed note, Output comments,
Durée, Bemerkung, 備考, Ref, Rev, Sc, Int/Ext, Handles, Key Frame, Pro, Comp, Anim, Layout, Lighting, Aperture,
F-Stop, Shutter, ISO, Filter, Start TC, Baked, Camera Cut, Subject Size, Export Only, Keep Clear, Keep Verticals
"""
MISTAKES = {
    "frame_end": "frame_edn, End Frame, endFrame, frame.end, Frame End*, Frame End (incl.), frame_ends",
    "frame_start": "Start Frame, First Frame, fram_strat",
    "speed": "sped, spedd, Speeed, spede, speeds, "
    "Speed (km/h), Speed km/h, speed_mph, Camera Speed, Speed 2, sped [m/s]",
    "output": "ouput 2, Outputs, out 2, ouput file, outptu2, Output FBX, output b, Second Output",
    "duration": "Duration (s), Duration frames, dur, druation, Duration sec",
    "max_acceleration": "Max Accel., max_acc, maxaceleration",
    "path": "paht, Paths, Camera Path, Path Name",
    "target": "Target Object, traget",
    "reverse": "Reverse?, Reversed, Reverse (y/n)",
    "focal_length": "Focal Length (mm), focal_lenght",
    "path_smoothing": "Smooth Path",
    "format": "Output Format",
    "offset": "Offset X",
    "laps": "lap, Number of Laps",
}


def split(headings):
    return [heading.strip() for heading in headings.split(",")]


def test_the_usual_headings_of_a_shot_list_are_notes():
    found = {each: field_of(each) or intended_field(each, {"file", "output"}) for each in split(NOTES)}
    assert {heading: name for heading, name in found.items() if name} == {}


def test_a_later_field_needs_its_own_name_and_the_notice_gives_it():
    assert [field_of(name) for name in FIELDS] == list(FIELDS)
    warnings = []
    (job,) = read("j.csv", "file,output,Subject Size,KEEP_CLEAR\na.blend,a.csv,CU,0.5", warnings)
    assert (job.notes, job.fields["keep_clear"]) == ({"Subject Size": "CU"}, 0.5)
    assert '"subject_size" in place of "Subject Size"' in warnings[0]


@pytest.mark.parametrize("name", MISTAKES)
def test_a_near_miss_of_a_field_is_refused(name):
    for heading in split(MISTAKES[name]):
        with pytest.raises(PathpaceError, match=f'line 1: .* Did you mean "{name}( 2)?"'):
            read("j.csv", f"file,output,Notes,{heading}\na.blend,a.csv,,1")


def test_no_field_with_a_letter_missing_doubled_or_swapped_is_a_note():
    slips = {
        slip
        for name in LOOSE_FIELDS
        for at in range(1, len(name))
        for slip in (
            name[:at] + name[at + 1 :],
            name[:at] + name[at - 1 :],
            name[: at - 1] + name[at] + name[at - 1] + name[at + 1 :],
        )
    }
    assert {slip for slip in slips if not field_of(slip) and not intended_field(slip, ())} == set()


@pytest.mark.parametrize(
    "row", ["# out/b.chan,s.blend,1060", '"# out/b.chan","s.blend",1060', '# a,"b', "# ,s.blend", " # a,b,c,d,e", "#a"]
)
def test_a_row_that_begins_with_a_hash_and_a_space_is_a_comment(row):
    (job,) = read("j.csv", f"{row}\noutput,file,frame_end\n{row}\n#12.chan,#12.blend,1060")
    assert job.fields == {"output": "#12.chan", "file": "#12.blend", "frame_end": 1060}
    assert job.origin == "j.csv, line 4"


def test_a_comment_begins_in_the_first_column_that_has_a_heading():
    (job,) = read("j.csv", ",Shot,Notes,file,output\n,# 1,,a.blend,a.csv\n,,# of laps?,b.blend,b.csv", [])
    assert job.notes == {"Notes": "# of laps?"}


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("profile", "linear", "constant"),
        ("profile", "Ease-In-Out", "ease"),
        ("aim", "look_at", "target"),
        ("horizon", "Least Twist", "transport"),
        ("forward_axis", "+X", "X"),
        ("forward_axis", "NEG_Z", "-Z"),
    ],
)
def test_a_synonym_of_an_option_points_to_it(name, given, meant):
    with pytest.raises(PathpaceError, match=f'Did you mean "{meant}"\\?'):
        FIELDS[name].kind.parse(given, name)
