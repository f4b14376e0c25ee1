package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/protoyaml"
)

const hourInMicros = 3.6e9

// samples takes pairs of an hour and an output.
func samples(unit string, pairs ...float64) *pb.Records {
	records := &pb.Records{Unit: unit}
	for pair := range slices.Chunk(pairs, 2) {
		records.UnixMicros = append(records.UnixMicros, int64(math.Round(pair[0]*hourInMicros)))
		records.Outputs = append(records.Outputs, pair[1])
	}
	return records
}

func hourly(outputs ...float64) *pb.Records {
	var pairs []float64
	for i, output := range outputs {
		pairs = append(pairs, float64(i), output)
	}
	return samples("", pairs...)
}

func tryEstimate(t tester, settings string, records ...*pb.Records) (*pb.EstimateResponse, error) {
	first := &pb.EstimateRequest{Settings: &pb.EstimateSettings{}}
	if _, err := protoyaml.Unmarshal("settings", []byte("{"+settings+"}"), first.Settings); err != nil {
		t.Fatalf("%v", err)
	}
	return engine.Estimate(context.Background(), func(yield func(*pb.EstimateRequest, error) bool) {
		for more := yield(first, nil); more && len(records) > 0; records = records[1:] {
			more = yield(&pb.EstimateRequest{Records: records[:1]}, nil)
		}
	}, engine.Options{})
}

func estimated(t tester, settings string, records ...*pb.Records) *pb.EstimateResponse {
	t.Helper()
	response, err := tryEstimate(t, settings, records...)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return response
}

// tally spells the hours and the moves seen.
func tally(response *pb.EstimateResponse) string {
	var parts []string
	for _, s := range response.States {
		if s.ObservedHours > 0 {
			parts = append(parts, fmt.Sprintf("%s=%v", s.Name, s.ObservedHours))
		}
	}
	for _, move := range response.Transitions {
		if move.Count > 0 {
			parts = append(parts, fmt.Sprintf("%s>%s:%d", move.FromState, move.ToState, move.Count))
		}
	}
	return strings.Join(parts, " ")
}

const (
	twoLevels  = "levels: {rated: 100, state_count: 2}"
	fourLevels = "levels: {rated: 100, state_count: 4}"
	statuses   = `status_table: {default_state: fault, states: [{name: up, capacity: 5, codes: ["0", Run]}, {name: fault}, {name: planned, codes: ["8"]}]}`
)

func TestEstimateCounts(t *testing.T) {
	bad := math.NaN()
	log := &pb.Records{UnixMicros: hourly(make([]float64, 8)...).UnixMicros, Statuses: []string{"0", " RUN", "71", "0.0", "08", "0", "", "0"}}
	for _, c := range []struct {
		name, settings string
		records        *pb.Records
		want, warning  string
	}{
		{"a boundary closes its interval", fourLevels, hourly(-1, 0, 50, 50.001, 100, 101, 100),
			"failed=2 low=1 high=1 full=2 failed>low:1 low>high:1 high>full:1", `never left: "full"`},
		{"boundaries are decimals", "levels: {rated: 0.3, state_count: 5}", hourly(0.1, 0.2, 0.2), "level1=1 level2=1 level1>level2:1", `never seen`},
		{"a third is below its nearest float", "levels: {rated: 100, state_count: 5}", hourly(100.0/3, 40), "level2=1", ""},
		{"the band leaves inner boundaries", "levels: {rated: 1.1, state_count: 4, band: 0.1}", hourly(0.11, 0.55, 0.989, 0.99, 0.99),
			"failed=1 low=1 high=1 full=1 failed>low:1 low>high:1 high>full:1", "few events"},
		{"own boundaries", "levels: {boundaries: [0, 89]}", hourly(0, 89, 90, 0), "failed=1 derated=1 full=1 failed>derated:1 derated>full:1 full>failed:1", "too coarse"},
		{"the last of equal times wins", twoLevels, samples("", 0, 100, 1, 0, 1, 100, 3, 100), "full=3", "disagree"},
		{"a gap adds nothing", twoLevels + ", max_gap_hours: 2", samples("", 0, 100, 2, 100, 5, 0, 6, 100), "failed=1 full=2 failed>full:1", "gaps longer"},
		{"a long gap draws a warning", twoLevels, samples("", 0, 100, 1, 100, 2, 100, 50, 100), "full=50", "long gaps"},
		{"a bad value breaks the history", twoLevels, hourly(100, bad, 0, math.Inf(1), 0, 100), "failed=2 full=1 failed>full:1", "bad or empty values: 2"},
		{"the last state has no hours", twoLevels, hourly(100, 100, 0), "full=2 full>failed:1", `never left: "failed"`},
		{"a closed class", fourLevels, hourly(100, 0, 20, 0, 20), "failed=2 low=1 full=1 failed>low:2 low>failed:1 full>failed:1", `no way was seen from "failed", "low"`},
		{"hysteresis", "levels: {rated: 100, state_count: 4, hysteresis: 5}", hourly(49, 55, 56, 46, 100, 96, 0, 5, 6),
			"failed=2 low=2 high=2 full=2 failed>low:1 low>high:1 high>full:1 full>failed:1", ""},
		{"a dwell", twoLevels + ", min_dwell_hours: 2", hourly(100, 100, 0, 100, 0, 0, 100, 100, 100), "failed=2 full=6 failed>full:1 full>failed:1", "minimum dwell"},
		{"a sentinel", twoLevels, hourly(100, -9999, 100), "failed=1 full=1 failed>full:1 full>failed:1", "-9999"},
		{"statuses", statuses, log, "fault=1 planned=1 up=4 fault>up:1 planned>up:1 up>fault:1 up>planned:1", ""},
		{"an excluded state", statuses + ", excluded_states: [planned]", log, "fault=1 up=4 fault>up:1 up>fault:1", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			response := estimated(t, c.settings, c.records)
			if got := tally(response); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			if warnings := strings.Join(response.Warnings, "\n"); !strings.Contains(warnings, c.warning) {
				t.Errorf("no warning of %q in:\n%s", c.warning, warnings)
			}
			forecast(t, response.Study)
		})
	}
}

func TestEstimatePoolsUnits(t *testing.T) {
	response := estimated(t, fourLevels, samples("b", 0, 100, 4, 10), samples("a", 0, 0, 1, 30), samples("b", 7, 100), samples("a", 2, 0))
	if got, want := tally(response), "failed=1 low=4 full=4 failed>low:1 low>failed:1 low>full:1 full>low:1"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	near(t, "the time-weighted capacity", response.States[1].Capacity, (3*10+30)/4.0)
	near(t, "the capacity at the start", forecast(t, response.Study).frames[0].ExpectedCapacity, 100)
	if initial := response.Study.Scenario.Initial; initial["unit[1]"].GetState() != "failed" || initial["unit[2]"].GetState() != "full" {
		t.Errorf("starts from %v", initial)
	}
}

func TestEstimateRefusals(t *testing.T) {
	unlisted := &pb.Records{UnixMicros: []int64{0}, Statuses: []string{"7"}}
	for _, c := range []struct {
		settings string
		records  *pb.Records
		field    string
	}{
		{"", nil, "settings.levels"},
		{"levels: {rated: .nan, state_count: 3}", nil, "settings.levels.rated"},
		{"levels: {rated: 1, state_count: 101}", nil, "settings.levels.state_count"},
		{"levels: {boundaries: [5, 5]}", nil, "settings.levels.boundaries[1]"},
		{twoLevels + ", excluded_states: [idle]", nil, "settings.excluded_states[0]"},
		{twoLevels + ", snapshots: {}, min_dwell_hours: 1", nil, "settings.min_dwell_hours"},
		{twoLevels + ", snapshots: {forbidden: [{from_state: full, to_state: failed}]}", hourly(100, 0), "settings.snapshots.forbidden"},
		{twoLevels, samples("", 2, 0, 1, 0), "records[0].unix_micros[1]"},
		{twoLevels, samples("", 1e9, 0), "records[0].unix_micros[0]"},
		{twoLevels, unlisted, "records[0].outputs"},
		{twoLevels, hourly(100), "records"},
		{"status_table: {states: [{name: up, codes: [a]}]}", unlisted, "records[0].statuses[0]"},
		{"status_table: {states: [{name: up, codes: [a]}, {name: down, codes: [A]}]}", nil, "settings.status_table.states[1].codes"},
		{"tallies: {states: [{name: a}, {name: b}], transitions: [{from_state: a, to_state: b, count: 1}]}", nil, "settings.tallies.transitions[0].count"},
	} {
		var invalid *engine.InvalidError
		if _, err := tryEstimate(t, c.settings, c.records); !errors.As(err, &invalid) || invalid.Violations[0].Field != c.field {
			t.Errorf("%s: got %v, want a fault in %s", c.settings, err, c.field)
		}
	}
	var fleet []*pb.Records
	for i := range 20_001 {
		fleet = append(fleet, samples(fmt.Sprint(i), 0, 0))
	}
	var limit *engine.LimitError
	if _, err := tryEstimate(t, twoLevels, fleet...); !errors.As(err, &limit) || limit.Limit != "units" {
		t.Errorf("too many units gave %v", err)
	}
}

// Whatever the rows and options, no hour is lost, messages can be cut anywhere, and the study runs.
func TestEstimateAccountsForAllTime(t *testing.T) {
	check(t, func(t *rapid.T) {
		settings := fmt.Sprintf("levels: {rated: 100, state_count: %d, hysteresis: %d}, min_dwell_hours: %d, max_gap_hours: %d",
			rapid.IntRange(2, 6).Draw(t, "states"), rapid.IntRange(0, 60).Draw(t, "hysteresis"), rapid.IntRange(0, 4).Draw(t, "dwell"), rapid.IntRange(0, 4).Draw(t, "gap"))
		pairs, now := []float64{-1, 100, 0, 100}, 0.0
		for range rapid.IntRange(1, 40).Draw(t, "rows") {
			now += float64(rapid.IntRange(0, 5).Draw(t, "hours"))
			pairs = append(pairs, now, rapid.SampledFrom([]float64{-2, 0, 10, 50, 51, 99, 100, math.NaN()}).Draw(t, "output"))
		}
		whole := estimated(t, settings, samples("", pairs...))
		cut := 2 * rapid.IntRange(0, len(pairs)/2).Draw(t, "cut")
		if parts := estimated(t, settings, samples("", pairs[:cut]...), samples("", pairs[cut:]...)); !proto.Equal(whole, parts) {
			t.Fatalf("in two messages: %v, in one: %v", parts, whole)
		}
		hours := whole.Records.BadHours + whole.Records.GapHours
		for _, s := range whole.States {
			hours += s.ObservedHours
		}
		near(t, "hours", hours, now+1)
		forecast(t, whole.Study)
	})
}
