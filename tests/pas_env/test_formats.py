import json

import numpy as np
import pytest

from pas_env.errors import InputError
from pas_env.formats import read_instance, read_schedule, write_instance
from pas_env.suite import BUILTIN, builtin
from tests.shops import op, schedule, shop

INSTANCE = """{"format": "pas-instance/1", "machines": ["M1"], "stations": ["S1"],
 "pallets": [{"name": "F1", "load": 2, "unload": 3}],
 "jobs": [{"name": "W1", "operations": [{"machines": {"M1": 4}}, {"machines": {"M1": 5}, "pallets": ["F1"]}]}]}"""
PLAN = schedule("A1 load S1 F1 0 2", "A1 process M1 F1 2 6 X", "B1 process M2 - 0 1")


def write(folder, content, name="shop.json"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refusal(read, path):
    with pytest.raises(InputError) as error:
        read(path)
    assert str(error.value).startswith(f"{path}: ")
    return str(error.value)


@pytest.mark.parametrize("name", BUILTIN)
def test_every_builtin_instance_survives_writing(tmp_path, name):
    write_instance(builtin(name), tmp_path / "copy.json")
    assert read_instance(tmp_path / "copy.json") == builtin(name)


def test_an_unknown_builtin_lists_the_known_ones():
    with pytest.raises(InputError, match="wmfs01"):
        builtin("wmfs99")


def test_numpy_times_and_any_name_survive_writing(tmp_path):
    instance = shop([op("F1", M1=np.int64(3))], name='托盘 \n"7"')
    write_instance(instance, tmp_path / "copy.json")
    assert read_instance(tmp_path / "copy.json") == instance


def test_a_file_from_windows_is_read_and_lends_its_name(tmp_path):
    instance = read_instance(write(tmp_path, "\ufeff" + INSTANCE.replace("\n", "\r\n"), "order.txt"))
    assert (instance.name, instance.jobs[0].operations) == ("order", (op(M1=4), op("F1", M1=5)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5", "5.1234567", "job W1, operation 2, the time on M1: 5.1234567 has more than 6 decimal places"),
        ("5", "NaN", "job W1, operation 2, the time on M1: expected a number of 0 or more, not NaN"),
        ("5", '"5"', 'expected a number of 0 or more, not "5"'),
        ("5", "true", "expected a number of 0 or more, not true"),
        ("5", "-5", "job W1, operation 2, the time on M1: expected a number of 0 or more, not -5"),
        pytest.param("5", "9" * 5000, "too many digits", id="digits"),
        pytest.param("5", "[" * 300 + "]" * 300, "nested too deeply", id="deep"),
        ('"M1": 5', '"M1": 5, "M1": 6', "the key 'M1' appears twice"),
        ('["F1"]', '["F9"]', "job W1, operation 2: the shop has no pallet 'F9'"),
        ('["F1"]', '"F1"', "job W1, operation 2, pallets: expected a list"),
        ('["F1"]', "[1]", "job W1, operation 2, pallet 1: expected text"),
        ('"operations"', '"steps"', "job W1: unknown key 'steps'"),
        ('"name": "W1", ', "", "job 1: 'name' is missing"),
        ('"W1"', '"W1", "weight": Infinity', "job W1: the weight"),
        ('"W1"', r'"\ud800"', "Unicode"),
        (', "unload": 3', "", "pallet F1: 'unload' is missing"),
        ('"stations"', '"objective": "cost", "stations"', "objective: expected 'makespan' or 'weighted-tardiness'"),
        ("instance/1", "instance/2", "reads only pas-instance/1"),
        ("instance/1", "schedule/1", 'the format is "pas-schedule/1", not pas-instance/1'),
        ('"format": "pas-instance/1", ', "", '"format": "pas-instance/1"'),
        ("3}],", "3}]", "line 3, column 2: not valid JSON"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    assert message in refusal(read_instance, write(tmp_path, INSTANCE.replace(old, new)))


@pytest.mark.parametrize("read", [read_instance, read_schedule])
@pytest.mark.parametrize("name", ["junk.json", "junk.fjs"])
def test_junk_is_refused_briefly(tmp_path, read, name):
    for content in "", "[]", "7", "hello", "# nothing", "[" * 100_000, bytes(range(256)), b"\xff\xfe{":
        assert len(refusal(read, write(tmp_path, content, name))) < len(str(tmp_path)) + 120
    assert "cannot be read" in refusal(read, tmp_path)
    assert "cannot be read" in refusal(read, tmp_path / "absent")


@pytest.mark.parametrize("plan", [PLAN, schedule()])
def test_a_schedule_survives_writing(tmp_path, plan):
    plan.write(tmp_path / "plan.json")
    assert read_schedule(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("head", "activity", "message"),
    [
        ({"makespan": 5}, {}, "the makespan is given as 5, but the last job ends at 6"),
        ({}, {"kind": "polish"}, "activity 1, kind: expected"),
        ({}, {"start": 3}, "activity 1: job A, operation 1, load: it ends before it starts"),
        ({}, {"end": 10**400}, "its times are out of range"),
        ({}, {"colour": "red"}, "activity 1: unknown key 'colour'"),
    ],
)
def test_a_faulty_schedule_is_refused(tmp_path, head, activity, message):
    PLAN.write(tmp_path / "plan.json")
    document = json.loads((tmp_path / "plan.json").read_text()) | head
    document["activities"][0] |= activity
    assert message in refusal(read_schedule, write(tmp_path, json.dumps(document)))


@pytest.mark.parametrize(
    "text",
    [
        "2 2 1.0\n2 1 1 3 1 2 0\n2 1 2 5 1 1 6\n",
        "\ufeff2\t2\t1\r\n\r\n 2  1 1 3  1 2 0 \r\n2 1 2 5 1 1 6\r\n\r\n",
        "2 2\n2 1 0 3 1 1 0\n2 1 1 5 1 0 6",
        "# a classic job shop\n2 2\n0 3 1 0\n1 5 0 6\n",
        "2 2\n1 3 2 0\n2 5 1 6\n",
    ],
)
def test_the_fjs_dialects_read_alike(tmp_path, text):
    instance = read_instance(write(tmp_path, text, "tiny.fjs"))
    assert (instance.name, instance.machines) == ("tiny", ("M1", "M2"))
    routes = {job.name: job.operations for job in instance.jobs}
    assert routes == {"J1": (op(M1=3), op(M2=0)), "J2": (op(M2=5), op(M1=6))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 2 1\n1 1 1 3\n", "announces 2 jobs, and 1 lines follow"),
        ("1 2 1\n1 1 1 3\n1 1 1 3", "announces 1 jobs, and 2 lines follow"),
        ("1 2 1\n2 1 1 3 2 1 4 2", "job J1, operation 2: the time on machine 2 is missing"),
        ("1 2 1\n1 1 1 3 7", "job J1: the line goes on"),
        ("1 2 1\n1 1 1 3.5", "job J1, operation 1: the time on machine 1 must be a whole number"),
        ("1 2 1\n1 2 1 3 1 4", "job J1, operation 1: machine 1 is listed twice"),
        ("1 2 1\n1 1 3 3", "job J1, operation 1: it names machine 3, and the machines are 1 to 2"),
        ("1 2 1\n1 0", "job J1, operation 1: no machine can process it"),
        ("2 2\n0 3 1 4\n1 5 0", "job J2, operation 2: the time on machine 0 is missing"),
        ("1 999999999\n1 1 1 3", "the limit is"),
    ],
)
def test_a_faulty_fjs_file_is_refused(tmp_path, text, message):
    assert message in refusal(read_instance, write(tmp_path, text, "bad.fjs"))
