package main

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// pump fails at 0.1 and is repaired at 0.4 an hour, so P(down at t) = 0.2 (1 - exp(-t / 2)).
const pump = `system:
  components:
    - name: pump
      states:
        - {name: on, capacity: 50}
        - {name: off, capacity: 0}
      transitions:
        - {from_state: on, to_state: off, rate_per_hour: 0.1}
        - {from_state: off, to_state: on, mean_hours: 2.5}
scenario:
  horizon_hours: 4
  step_hours: 1
  demand: {constant: 30}
`

func table(t *testing.T, text string) (names []string, rows [][]float64) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	check(t, err)
	for _, record := range records[1:] {
		row := make([]float64, len(record))
		for i, cell := range record {
			row[i], err = strconv.ParseFloat(cell, 64)
			check(t, err)
		}
		rows = append(rows, row)
	}
	return records[0], rows
}

func wantClose(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %v, want %v", name, got, want)
	}
}

func TestEveryStudyMatchesItsReferenceOverLoopback(t *testing.T) {
	address, _ := serve(t)
	studies, _ := filepath.Glob("../../testdata/studies/*.json")
	if len(studies) == 0 {
		t.Fatal("found no studies")
	}
	for _, study := range studies {
		name := strings.TrimSuffix(filepath.Base(study), ".json")
		if testing.Short() && (name == "fleet-1000" || name == "rts79-year") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			reference, err := os.ReadFile("../../testdata/reference/" + name + ".csv")
			check(t, err)
			wantNames, wantRows := table(t, string(reference))
			r := markovcast(t, "", "forecast", study, "--format", "csv", "--server", address).want(t, 0)
			if r.stderr != "" {
				t.Errorf("standard error holds %q", r.stderr)
			}
			names, rows := table(t, r.stdout)
			if wantNames[1] == "for" && !slices.Equal(names[:len(wantNames)], wantNames) {
				t.Errorf("got the columns %v", names)
			}
			for _, want := range wantRows {
				at := slices.IndexFunc(rows, func(row []float64) bool { return row[0] == want[0] })
				if at < 0 {
					t.Fatalf("there is no frame at %v h", want[0])
				}
				for i, column := range wantNames {
					tolerance := 1e-9
					if column == "eens" || column == "lole_hours" {
						tolerance = 1e-8
					}
					wantClose(t, column, rows[at][slices.Index(names, column)], want[i], tolerance)
				}
			}
		})
	}
}

func TestForecastInProcess(t *testing.T) {
	picture := filepath.Join(t.TempDir(), "pump.svg")
	lines := strings.Split(strings.TrimSpace(markovcast(t, pump, "forecast", "-", "--format", "json", "--step", "3", "--plot", picture).want(t, 0).stdout), "\n")
	var last struct {
		Time   float64                       `json:"time_hours"`
		ECD    float64                       `json:"expected_capacity_deficiency"`
		States map[string]map[string]float64 `json:"state_probabilities"`
	}
	check(t, json.Unmarshal([]byte(lines[len(lines)-1]), &last))
	if len(lines) != 3 || last.Time != 4 {
		t.Errorf("got %q", lines)
	}
	down := 0.2 * (1 - math.Exp(-2))
	wantClose(t, "P(off)", last.States["pump"]["off"], down, 1e-9)
	wantClose(t, "ECD", last.ECD, 30*down, 1e-9)
	if svg, err := os.ReadFile(picture); err != nil || !strings.Contains(string(svg), "EENS") {
		t.Errorf("the picture lacks EENS: %v", err)
	}
	if summary := markovcast(t, pump, "forecast", "-").want(t, 0).stdout; !strings.Contains(summary, "highest 0.172933 at 4 h") {
		t.Errorf("got\n%s", summary)
	}
}

func TestAnalyzeInProcess(t *testing.T) {
	var got map[string]any
	check(t, json.Unmarshal([]byte(markovcast(t, pump, "analyze", "-", "--format", "json").want(t, 0).stdout), &got))
	for field, want := range map[string]float64{
		"availability": 0.8, "expected_capacity": 40, "expected_capacity_deficiency": 6, "failure_frequency_per_hour": 0.08, "mean_time_to_failure_hours": 10,
	} {
		value, _ := got[field].(float64)
		wantClose(t, field, value, want, 1e-9)
	}
	if summary := markovcast(t, pump, "analyze", "-").want(t, 0).stdout; !strings.Contains(summary, "0.08 per hour") {
		t.Errorf("got\n%s", summary)
	}
}

func TestTheServersFindingsArePlacedInTheFile(t *testing.T) {
	markovcast(t, strings.Replace(pump, "capacity: 0", "capacity: -1", 1), "forecast", "-").
		want(t, exitFailure, "<stdin>:6: system.components[0].states[1].capacity: ")
	markovcast(t, pump+"  initial:\n    pump:\n      state: of\n", "forecast", "-").
		want(t, exitFailure, `<stdin>:16: scenario.initial["pump"].state: `)
	markovcast(t, pump, "forecast", "-", "--step", "-1").want(t, exitFailure, "--step: scenario.step_hours: ")
}

func TestLimitsAreFlags(t *testing.T) {
	address, _ := serve(t, "--max-frames", "5", "--max-components", "1", "--max-message-size", "2KiB")
	markovcast(t, pump, "forecast", "-", "--server", address).want(t, 0)
	markovcast(t, pump, "forecast", "-", "--server", address, "--horizon", "5").want(t, exitFailure, "frames")
	markovcast(t, strings.Replace(pump, "name: pump", "name: pump\n      count: 2", 1), "forecast", "-", "--server", address).want(t, exitFailure, "components")
	markovcast(t, "", "forecast", "../../testdata/studies/fleet-100.json", "--server", address).want(t, exitFailure, "--max-message-size")
}

// flakyLink passes connections on to a server, and cuts each after so many bytes of the answer.
func flakyLink(t *testing.T, server string, bytes int64) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	var links sync.WaitGroup
	links.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				near.Close()
				continue
			}
			links.Go(func() { _, _ = io.Copy(far, near); far.Close(); near.Close() })
			links.Go(func() { _, _ = io.CopyN(near, far, bytes); _ = near.(*net.TCPConn).CloseWrite() })
		}
	})
	t.Cleanup(func() { listener.Close(); links.Wait() })
	return listener.Addr().String()
}

func TestABrokenConnectionChangesNothing(t *testing.T) {
	address, _ := serve(t)
	args := []string{"forecast", "-", "--format", "csv", "--step", "0.0005", "--server"}
	whole := markovcast(t, pump, append(args, address)...).want(t, 0)
	resumed := markovcast(t, pump, append(args, flakyLink(t, address, 300_000))...).want(t, 0, "trying again")
	if resumed.stdout != whole.stdout || strings.Count(whole.stdout, "\n") != 8002 {
		t.Errorf("the resumed forecast has %d bytes and the whole one %d", len(resumed.stdout), len(whole.stdout))
	}
}
