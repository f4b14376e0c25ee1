package protoyaml

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func fromJSON(t testing.TB, text string) *pb.ForecastRequest {
	t.Helper()
	want := &pb.ForecastRequest{}
	if err := protojson.Unmarshal([]byte(text), want); err != nil {
		t.Fatal(err)
	}
	return want
}

func wantRead(t interface{ Errorf(string, ...any) }, text string, want proto.Message) {
	got := &pb.ForecastRequest{}
	if _, err := Unmarshal("study", []byte(text), got); err != nil || !proto.Equal(got, want) {
		t.Errorf("%.2000s\nwas read as %.2000v, %v", text, got, err)
	}
}

func TestStudiesReadAsProtojsonReadsThemAndSurviveWriting(t *testing.T) {
	paths, _ := filepath.Glob("../../testdata/studies/*.json")
	if len(paths) == 0 {
		t.Fatal("found no studies")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		want := fromJSON(t, string(data))
		wantRead(t, string(data), want)
		wantRead(t, `{"x-note": "not for protojson",`+protojson.Format(want)[1:], want) // camelCase
		wantRead(t, string(Marshal(want)), want)
	}
}

func TestSpellings(t *testing.T) {
	for text, want := range map[string]string{
		"system: {components: [{name: no, states: [{name: off}, {name: 1}, {name: 1.50}, {name: true}, {name: 2026-01-01}]}]}": `{"system": {"components": [{"name": "no", "states": [{"name": "off"}, {"name": "1"}, {"name": "1.50"}, {"name": "true"}, {"name": "2026-01-01"}]}]}}`,

		"%YAML 1.2\n---\nscenario: {horizon_hours: 010, stepHours: .5e1}\n...\n---\n# nothing\n": `{"scenario": {"horizon_hours": 10, "step_hours": 5}}`,
		`scenario: {horizon_hours: "12", step_hours: 0x10, demand: {constant: -.inf}}`:           `{"scenario": {"horizon_hours": 12, "step_hours": 16, "demand": {"constant": "-Infinity"}}}`,
		"solver: {simulation: {histories: 1e6, seed: 18446744073709551615, force: True}}":        `{"solver": {"simulation": {"histories": 1000000, "seed": "18446744073709551615", "force": true}}}`,
		"scenario: {start_time: 2026-01-31 07:00+01:00, demand: null, initial: }":                `{"scenario": {"start_time": "2026-01-31T06:00:00Z"}}`,
		`{"scenario": {"demand": {"constant": null, "series": {}}}}`:                             `{"scenario": {"demand": {"series": {}}}}`,
		"{\t\"system\"\n:{\"capacity_unit\":\"\\ud83d\\ude00\\/\"},\"x-\":1}":                    `{"system": {"capacity_unit": "😀/"}}`,
		"system: {sets: [{when: a.up && ! b.up}]} # really! yes":                                 `{"system": {"sets": [{"when": "a.up && ! b.up"}]}}`,

		`x-base: &base {from_state: a, to_state: b, rate_per_hour: 1}
x-more: &more {<<: *base, crew: c, toState: z}
system: {components: [{transitions: [*base, {mean_hours: 2, <<: [*more, *base]}]}]}`: `{"system": {"components": [{"transitions": [
			{"from_state": "a", "to_state": "b", "rate_per_hour": 1}, {"from_state": "a", "to_state": "z", "mean_hours": 2, "crew": "c"}]}]}}`,
	} {
		wantRead(t, text, fromJSON(t, want))
	}
}

func TestFaultsNameTheLineAndTheMend(t *testing.T) {
	bomb := "x-0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("x-%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	for _, c := range [][2]string{
		{"system:\n  components:\n    - name: a\n      staets: []", `s.json:4: system.components[0]: unknown field "staets"; did you mean "states"?`},
		{"{\n\"scenario\": {\n\"horizon\": 1}}", `s.json:3: scenario: unknown field "horizon"; did you mean "horizon_hours"?`},
		{"components: []", `did you mean to put it under "system"?`},
		{"scenario: {horizon_hours:4}", "put a space after the colon"},
		{"scenario: {horizon_hours: 1,5}", "write a decimal point"},
		{"scenario:\n  horizon_hours: 1,5", `s.json:2: scenario.horizon_hours: expected a number`},
		{"scenario:\n  horizon_hours: 1_0", "expected a number"},
		{"scenario:\n  horizon_hours: 1e999", "too large"},
		{"scenario:\n  horizon_hours:\n  step_hours: 1", "s.json:2: scenario.horizon_hours: the value is missing"},
		{"scenario:\n  demand:\n  step_hours: 1", "s.json:2: scenario.demand: the value is missing"},
		{"scenario: {demand: {series: {values: [1, null]}}}", "values[1]: the value is missing"},
		{"scenario:\n  step_hours: 1\n  stepHours: 2", "s.json:3: scenario: step_hours is given twice, first on line 2"},
		{`{"system": {}, "system": {}}`, "given twice"},
		{"scenario:\n  initial:\n    a: {state: x}\n    a: {state: y}", `s.json:4: scenario.initial: "a" is given twice`},
		{"scenario: {demand: {constant: 1, series: {}}}", "give either constant or series"},
		{"system: {}\n---\nscenario: {}", "s.json:2: a second document"},
		{"system:\n  sets:\n    - when: !a.up", `s.json:3: a value that begins with "!"`},
		{"system:\n  sets:\n    - name: é\n      when: ! a.up", `s.json:4: a value that begins with "!"`},
		{"system: {sets: [{name: é, when: &w ! a.up}]}", `a value that begins with "!"`},
		{"system:\n  structure:\n    sum: {components: [pump[1]]}", `put quotes around "pump[1]"`},
		{"```yaml\nsystem: {}\n```", "s.json:1: not valid YAML: found character that cannot start any token; remove the Markdown fence"},
		{"system:\n  capacity_unit:\u00a0MW\n  components: []", "no-break space"},
		{"system:\n  definitions:\n    a: b.up ? 1 : 2", `s.json:3: not valid YAML: mapping values are not allowed in this context; put quotes`},
		{"// a note\n{}", "JSON has no comments"},
		{"system:\n\tcomponents: []", "indent with spaces"},
		{"system: {components: [{count: -1}]}", "expected a whole number from 0"},
		{"system: {components: [{count: 1.5}]}", "expected a whole number"},
		{"system: {components: {name: a}}", "expected a list"},
		{"output: {reliability: yes}", "expected true or false"},
		{"scenario: {start_time: 2026-01-31T06:00:00}", "with its zone"},
		{"{\n\"system\": {\"components\": [}\n}", "s.json:2: not valid JSON"},
		{"system: {<<: 3}", "<< may be given once"},
		{"system: &s {<<: *s}", "inside its own anchor"},
		{bomb, "aliases expand to more than"},
		{"# nothing", "the file is empty"},
		{"[1]", "expected a mapping"},
		{"system: {components: [" + strings.Repeat("{x: 1},", 500) + "]}", "there are more problems"},
	} {
		if _, err := Unmarshal("s.json", []byte(c[0]), &pb.ForecastRequest{}); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.200s\ngot %v\nwant %s", c[0], err, c[1])
		}
	}
}

func TestBlameFindsLines(t *testing.T) {
	source, err := Unmarshal("s", []byte(`x-unit: &unit
  states:
    - {name: up}
    - name: down
      capacity: -1
system:
  components:
    - {name: a}
    - <<: *unit
scenario:
  horizonHours: 1
  initial:
    A.B[1]: {state: x}
    a.b[1]:
      state: y
`), &pb.ForecastRequest{})
	if err != nil {
		t.Fatal(err)
	}
	for field, want := range map[string]int{
		"system.components[1].states[1].capacity": 5, "system.components[0].states": 8, "system.components[7]": 7,
		"scenario.horizon_hours": 11, "scenario.step_hours": 10, `scenario.initial["a.b[1]"].state`: 15, "solver.tolerance": 0, "": 0, `["`: 0,
	} {
		if got := source.Blame(field, "bad").Line; got != want {
			t.Errorf("%s: got line %d, want %d", field, got, want)
		}
	}
}

func TestBlameFindsLinesInJSON(t *testing.T) {
	source, err := Unmarshal("s", []byte("{\"system\": {\r\n\"components\": [{},\r\n{\"name\": \"\\\"]\"}]}}"), &pb.ForecastRequest{})
	if err != nil || source.Blame("system.components[1].name", "bad").Error() != "s:3: system.components[1].name: bad" {
		t.Error(err, source.Blame("system.components[1].name", "bad"))
	}
}

func TestWritingIsCompact(t *testing.T) {
	const want = `system:
  components:
    - name: pump
      count: 2
      states: [{name: up, capacity: 50}, {name: "off", capacity: 0}]
      transitions:
        - {from_state: up, to_state: "off", rate_per_hour: 0.001}
        - {from_state: "off", to_state: up, duration: {deterministic: {hours: 8}}}
scenario:
  demand: {constant: 0}
  initial: {"pump[1]": {state: "off"}}
  start_time: "2026-01-31T06:00:00Z"
`
	study := &pb.ForecastRequest{}
	if _, err := Unmarshal("s", []byte(want), study); err != nil || string(Marshal(study)) != want {
		t.Errorf("got %v\n%s", err, Marshal(study))
	}
}

func TestAnyTextAndNumberSurviveWriting(t *testing.T) {
	text := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"null", "~", "<<", "a: b", "! a", "- a", "a #b", "1e3", strings.Repeat("long ", 300)}))
	rapid.Check(t, func(t *rapid.T) {
		study := &pb.ForecastRequest{
			System: &pb.System{Definitions: rapid.MapOf(text, text).Draw(t, "definitions")},
			Output: &pb.Output{StateProbabilities: rapid.SliceOf(text).Draw(t, "names"), FirmCapacityRisks: rapid.SliceOf(rapid.Float64()).Draw(t, "numbers")},
		}
		wantRead(t, string(Marshal(study)), study)
	})
}

func FuzzUnmarshal(f *testing.F) {
	f.Add([]byte("x-a: &a {name: up}\nsystem:\n  components:\n    - {<<: *a, count: 2, states: [*a]}\nscenario: {start_time: 2026-01-31T06:00:00Z}"))
	f.Add([]byte(`{"scenario": {"initial": {"a\n": {"state": "b"}}, "demand": {"series": {"values": [1, 2e3]}}}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		study := &pb.ForecastRequest{}
		if source, err := Unmarshal("s", data, study); err == nil {
			_ = source.Blame("system.components[0].states[0]."+string(data), "")
			wantRead(t, string(Marshal(study)), study)
		}
	})
}

func BenchmarkFleet(b *testing.B) {
	data, err := os.ReadFile("../../testdata/studies/fleet-1000.json")
	if err != nil {
		b.Fatal(err)
	}
	for name, text := range map[string][]byte{"json": data, "yaml": Marshal(fromJSON(b, string(data)))} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Unmarshal("s", text, &pb.ForecastRequest{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	b.Run("protojson", func(b *testing.B) {
		for b.Loop() {
			fromJSON(b, string(data))
		}
	})
}
