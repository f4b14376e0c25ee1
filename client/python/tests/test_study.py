import json
import random
import re

import pytest
import yaml
from google.protobuf import json_format
from support import COMMAND, ROOT, run

import markovcast
from markovcast import StudyError, load_study, v1
from markovcast._study.scalars import PARSERS

NAMED = "system:\n  capacity_unit: Kühlturm Süd\nscenario: {horizon_hours: 2}\n"
BOMB = "x-0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"x-{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30)
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="s.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(tmp_path / name)

    return read


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_examples_read_as_the_command_reads_them(path, server):
    run(COMMAND, "asset", "put", path.stem, path, "--server", server.address)
    with markovcast.Client(server.address) as client:
        assert load_study(path) == client.get_asset(path.stem).asset.study


@pytest.mark.parametrize("path", sorted(ROOT.glob("testdata/studies/*.json")), ids=lambda path: path.stem)
def test_json_reads_as_protobuf_reads_it(path, read):
    expected = json_format.Parse(path.read_text(), v1.ForecastRequest())
    assert load_study(path) == expected
    assert read(json_format.MessageToJson(expected)) == expected  # camelCase


def test_every_field_of_a_study_has_a_reader():
    pending, seen = [v1.ForecastRequest.DESCRIPTOR], {"google.protobuf.Timestamp"}
    while pending:
        message = pending.pop()
        if message.full_name not in seen:
            seen.add(message.full_name)
            assert message.full_name.startswith("markovcast.")
            assert all(field.message_type or field.type in PARSERS for field in message.fields), message.name
            pending += [field.message_type for field in message.fields if field.message_type]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "output: {state_probabilities: [off, no, 1.50, 'null']}",
            {"output": {"state_probabilities": ["off", "no", "1.50", "null"]}},
        ),
        (
            "%YAML 1.2\n---\nscenario: {horizon_hours: 010, stepHours: .5e1}\n...\n---\n",
            {"scenario": {"horizon_hours": 10, "step_hours": 5}},
        ),
        (
            "scenario: {step_hours: 0x10, demand: {constant: -.inf}}",
            {"scenario": {"step_hours": 16, "demand": {"constant": float("-inf")}}},
        ),
        (
            "solver: {simulation: {histories: 1e6, force: True}}",
            {"solver": {"simulation": {"histories": 10**6, "force": True}}},
        ),
        ("solver: {simulation: {seed: 18446744073709551615}}", {"solver": {"simulation": {"seed": 2**64 - 1}}}),
        (
            "scenario: {start_time: 1970-01-01 07:00-01:30, demand: null, initial: }",
            {"scenario": {"start_time": {"seconds": 30600}}},
        ),
        (
            "scenario: {start_time: 1970-01-01t00:00:01.000000007z}",
            {"scenario": {"start_time": {"seconds": 1, "nanos": 7}}},
        ),
        ('{"scenario": {"demand": {"constant": null, "series": {}}}}', {"scenario": {"demand": {"series": {}}}}),
        (
            "scenario: {demand: {constant: 0}, initial: {a: {}}}",
            {"scenario": {"demand": {"constant": 0}, "initial": {"a": v1.InitialState()}}},
        ),
        ('{\t"asset"\n:"\\ud83d\\ude00\\/ ]","x-":1}', {"asset": "😀/ ]"}),
        ("asset: a.up && ! b.up # really! yes", {"asset": "a.up && ! b.up"}),
        (
            "system: {definitions: {<<: [{a: b, c: d}, {c: e}], a: f}}",
            {"system": {"definitions": {"a": "f", "c": "d"}}},
        ),
        (
            "x-a: &a {to_state: b, rate_per_hour: 1}\nx-b: &b {<<: *a, toState: z}\n"
            "system: {components: [{transitions: [{mean_hours: 2, <<: [*b, *a]}]}]}",
            {"system": {"components": [{"transitions": [{"to_state": "z", "mean_hours": 2}]}]}},
        ),
    ],
)
@pytest.mark.parametrize("parser", ["libyaml", "python"])
def test_spellings(read, text, expected, parser, monkeypatch):
    if parser == "python":
        monkeypatch.delattr(yaml, "CBaseLoader")
    assert read(text) == v1.ForecastRequest(**expected)


@pytest.mark.parametrize(
    "text",
    [
        "system:\n  components:\n    - name: a\n      staets: []\n      cuont: 1",
        '{\n"scenario": {\n"horizon": 1}}',
        "components: []",
        "system: {components: [{states: [{capacity_mw: 1}], transitions: [{rate: 1, to: a, zzz: 1}]}]}",
        "scenario: {horizon_hours:4}",
        "scenario: {horizon_hours: 1,5}",
        "scenario:\n  horizon_hours: 1,5\n  step_hours: 1_0",
        "scenario:\n  horizon_hours: 1e999\n  step_hours: \u0661",
        "scenario:\n  horizon_hours:\n  demand:\n  step_hours: [1]",
        "scenario: {demand: {series: {values: [1, null]}}}",
        "scenario:\n  step_hours: 1\n  stepHours: 2",
        '{"system": {}, "system": {}}',
        "scenario:\n  initial:\n    a: {state: x}\n    a: {state: y}\n    b: up",
        "scenario: {demand: {constant: 1, series: {}}}",
        "system: {}\n---\nscenario: {}",
        "system:\n  sets:\n    - when: !a.up",
        "system:\n  sets:\n    - when: ! a.up",
        "// a note\n{}",
        "system: {components: [{count: -1}, {count: 1.5}, {count: 4294967296}]}",
        "system: {components: {name: a}}",
        "output: {reliability: yes}",
        "scenario: {start_time: 2026-01-31T06:00:00}",
        "scenario: {start_time: 2026-02-30T06:00:00Z}",
        "scenario: {start_time: 0001-01-01T00:00+01}",
        "system: {<<: 3}",
        "# nothing",
        "[1]",
        "system: {components: [" + "{x: 1}," * 500 + "]}",
    ],
    ids=lambda text: text[:40],
)
def test_faults_are_worded_as_the_command_words_them(read, text, tmp_path):
    with pytest.raises(StudyError) as caught:
        read(text)
    said = run(COMMAND, "analyze", tmp_path / "s.yaml", check=False).stderr
    assert str(caught.value).splitlines() == [line.removeprefix("markovcast: ") for line in said.splitlines()]


@pytest.mark.parametrize(
    ("content", "line", "mend"),
    [
        ("system:\n  structure:\n    sum: {components: [pump[1]]}", 3, 'put quotes around "pump[1]"'),
        ("```yaml\nsystem: {}\n```", 1, "remove the Markdown fence"),
        ("system:\n  definitions:\n    a: b.up ? 1 : 2", 3, "put quotes"),
        ("system:\n\tcomponents: []", 2, "indent with spaces"),
        ('{\n"system": {"components": [}\n}', 2, "not valid JSON"),
        ("system: &s {<<: *s}", 1, "inside its own anchor"),
        ("\nasset: a\x07", 2, "control characters"),
        ('"\\e[2J\\u202e": 1', 1, r'"\u001b[2J\u202e"'),
        (BOMB, 7, "aliases expand to more than"),
        ("a: " + "[" * 100_000, 1, "nesting"),
        ("[" * 100_000 + "]" * 100_000, None, "too deep"),
        ("asset: é\n".encode() + b"# \xe9", 2, "not UTF-8"),
        (NAMED.encode("utf-16")[:-1], None, "cut short"),
        (b"PK\3\4\0\0\0\0 a workbook", None, "not a text file"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_unreadable_files(read, content, line, mend):
    with pytest.raises(StudyError, match=re.escape(mend)) as caught:
        read(content, "s.json")
    assert caught.value.violations[0].line == line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings(read, encoding):
    expected = v1.ForecastRequest(system={"capacity_unit": "Kühlturm Süd"}, scenario={"horizon_hours": 2})
    for text in NAMED, "\ufeff" + NAMED.replace("\n", "\r\n"), NAMED.replace("\n", "\r") + "\x1a":
        assert read(text.encode(encoding)) == expected


def test_a_code_page_draws_a_warning(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(NAMED.encode("cp1252")).system.capacity_unit == "Kühlturm Süd"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read):
    draw = random.Random(1)
    study = read((ROOT / "examples" / "steel-line.yaml").read_bytes())
    seeds = [
        (ROOT / "examples" / "steel-line.yaml").read_bytes(),
        json.dumps(json_format.MessageToDict(study)).encode(),
    ]
    pieces = [
        *(bytes([c]) for c in b"\0\t\n !\"#%&'*,-:<>?[\\]{|}~0\xff"),
        b"<<: ",
        b"&a ",
        b"*a ",
        b"\\ud800",
        b"---\n",
    ]
    refused = 0
    for _ in range(300):
        data = bytearray(draw.choice(seeds))
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(data))
            data[at : at + draw.choice([0, 1, 9])] = draw.choice(pieces)
        try:
            read(bytes(data)).SerializeToString()
        except StudyError:
            refused += 1
    assert 0 < refused < 300
