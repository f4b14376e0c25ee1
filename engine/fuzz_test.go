package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/protoyaml"
)

const fuzzedUnits = `
system:
  components:
    - name: a
      count: 2
      states: [{name: up, capacity: 50}, {name: half, capacity: 20.5}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, rate_per_hour: 0.01, branches: [{to_state: half, probability: 0.7}, {to_state: down, probability: 0.3}]}
        - {from_state: half, to_state: up, mean_hours: 5}
        - {from_state: down, to_state: up, %s}
    - name: b
      states: [{name: up, capacity: 80}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, %s}
        - {from_state: down, to_state: up, mean_hours: 8}
%s
scenario: {horizon_hours: 24, step_hours: 6, %s}
%s`

// fuzzedParts fill fuzzedUnits with what the examples and the manual leave out.
var fuzzedParts = [][5]any{
	{"mean_hours: 20", "rate_per_hour: 0.02", "", "demand: {series: {step_hours: 5, values: [60, 120, 90], repeat: true, offset_hours: 1}}, initial: {a: {state: half, unseen_hours: 4}}",
		"output: {capacity_distribution: true, firm_capacity_risks: [0.01], reliability: true, trip_ranking: true}"},
	{"duration: {uniform: {min_hours: 2, max_hours: 6}}", "duration: {gamma: {shape: 2.5, mean_hours: 60}}", "  structure: {k_out_of_n: {k: 2, components: [a, b]}}",
		"demand: {constant: 40}, initial: {a: {state: down, hours_in_state: 1}, b: {stationary: true}}", ""},
	{"mean_hours: 20, crew: c", "rate_formula: 0.01 + 0.02", "  crews: [{name: c, size: 1, priority: [a], preemptive: true}]\n  structure: {max: {components: [b], parts: [{series_speed: {components: [a]}}]}}",
		"demand: {constant: 60, errors: [{factor: 0.9, probability: 0.5}, {factor: 1.1, probability: 0.5}]}, initial: {b: {probabilities: {by_state: {up: 0.9, down: 0.1}}}}", "solver: {tolerance: 1e-8}"},
	{"schedule: {at_hours: [3], period_hours: 12}", "rate_per_hour: 0.02, rate_factor: {points: [{time_hours: 0, value: 1}, {time_hours: 6, value: 3}], linear: true, period_hours: 12}",
		"      capacity_factor: {points: [{time_hours: 0, value: 1}, {time_hours: 9, value: 0.5}]}", "demand: {constant: 100}, start_time: 2026-01-01T00:00:00Z", ""},
	{"mean_hours: 20", "mean_hours: 100", "  common_causes: [{name: flood, components: [a, b], from_state: up, to_state: down, rate_per_hour: 0.001}]",
		"demand: {process: {states: [{name: low, demand: 50}, {name: high, demand: 150}], transitions: [{from_state: low, to_state: high, mean_hours: 10}, {from_state: high, to_state: low, mean_hours: 4}]}}", ""},
	{"duration: {deterministic: {hours: 4}}", "duration: {weibull: {shape: 2, scale_hours: 40}}", "", "demand: {constant: 120}",
		"solver: {simulation: {force: true, seed: 1, histories: 200}}\noutput: {reliability: true}\nmax_frames_per_message: 2"},
}

func fuzzSeeds(t tester) (seeds []*pb.ForecastRequest) {
	examples, _ := filepath.Glob("../examples/*.yaml")
	for _, path := range examples {
		seeds = append(seeds, studyFile(t, "examples/"+filepath.Base(path)))
	}
	for _, page := range []string{"modelling", "dependence", "durations"} {
		text, _ := os.ReadFile("../docs/" + page + ".md")
		for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(text, -1) {
			seeds = append(seeds, study(t, string(block[1])))
		}
	}
	for _, seed := range seeds {
		if seed.Scenario == nil {
			seed.Scenario = &pb.Scenario{HorizonHours: 100}
		}
		// Short runs let the fuzzer try more.
		seed.Scenario.HorizonHours = min(seed.Scenario.HorizonHours, 100)
		seed.Scenario.StepHours = seed.Scenario.HorizonHours / 4
		seed.Solver = &pb.Solver{Simulation: &pb.Simulation{Effort: &pb.Simulation_Histories{Histories: 200}}}
	}
	for _, parts := range fuzzedParts {
		seed := study(t, fmt.Sprintf(fuzzedUnits, parts[:]...))
		if _, err := tryForecast(context.Background(), seed, noOptions); err != nil {
			t.Fatalf("a seed must be a sound study: %v", err)
		}
		seeds = append(seeds, seed)
	}
	return seeds
}

// edgeValues must stay as they are, or the kept inputs would change their meaning.
var edgeValues = [32]float64{0, 1, 2, 0.5, 3, 7, 100, 0.1, 1e-3, 1e-6, 1e-9, 1e-12, 1e-17, 1e-30, 1e-150, 1e-300, 5e-324,
	1e3, 1e6, 1e9, 1e12, 1e17, 1e30, 1e150, 1e300, math.MaxFloat64, 1 - 1e-16, 1.0 / 3, 24, -1, math.Inf(1), math.NaN()}

// edit sets numbers of a request to edge values, two bytes to an edit. Changing bytes of the wire
// form seldom gives a request that is valid and extreme.
func edit(request *pb.ForecastRequest, edits []byte) {
	var setters []func(float64)
	_ = protorange.Options{Stable: true}.Range(request.ProtoReflect(), func(at protopath.Values) error {
		last := at.Index(-1)
		if _, ok := last.Value.Interface().(float64); ok {
			holder := at.Index(-2).Value
			setters = append(setters, func(x float64) {
				switch value := protoreflect.ValueOfFloat64(x); last.Step.Kind() {
				case protopath.ListIndexStep:
					holder.List().Set(last.Step.ListIndex(), value)
				case protopath.MapIndexStep:
					holder.Map().Set(last.Step.MapIndex(), value)
				default:
					holder.Message().Set(last.Step.FieldDescriptor(), value)
				}
			})
		}
		return nil
	}, nil)
	for pair := range slices.Chunk(edits, 2) {
		if len(pair) == 2 && len(setters) > 0 {
			setters[int(pair[0])%len(setters)](edgeValues[int(pair[1])%len(edgeValues)])
		}
	}
}

var errTooCostly = errors.New("too costly")

const fuzzedBytes = 200 << 20

var fuzzedOptions = engine.Options{
	Limits: engine.Limits{Components: 200, Frames: 2000, States: 2000},
	Admit: func(_ context.Context, cost engine.Cost) error {
		if cost.Bytes > fuzzedBytes || cost.Seconds > 5 {
			return errTooCostly
		}
		return nil
	},
}

// FuzzForecast holds that any request is refused with a typed error or gives sane figures, and takes
// no more memory than it asked for. The fuzzer itself reports a request that ignores its deadline.
func FuzzForecast(f *testing.F) {
	for _, seed := range fuzzSeeds(f) {
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(seed)
		f.Add(encoded, []byte{})
	}
	f.Fuzz(func(t *testing.T, encoded, edits []byte) {
		request := &pb.ForecastRequest{}
		if proto.Unmarshal(encoded, request) != nil {
			return
		}
		edit(request, edits)
		if err := survive(t.Context(), request); err != nil {
			t.Fatalf("%v\n%s", err, protoyaml.Marshal(request))
		}
	})
}

func survive(ctx context.Context, request *pb.ForecastRequest) error {
	const patience = 250 * time.Millisecond
	before := mappedBytes()
	forecasting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	r, err := tryForecast(forecasting, request, fuzzedOptions)
	faults := []error{untyped(forecasting, err)}
	for _, frame := range r.frames {
		faults = append(faults, insane(r.columns(frame), frame.TargetMissed))
	}
	analyzing, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	a, err := engine.Analyze(analyzing, analyzeRequest(request), fuzzedOptions)
	if faults = append(faults, untyped(analyzing, err)); err == nil {
		faults = append(faults, insane(measures(a), a.TargetMissed))
	}
	if grown := mappedBytes() - before; grown > 4*fuzzedBytes {
		faults = append(faults, fmt.Errorf("the process grew by %d MiB", grown>>20))
	}
	if i := slices.IndexFunc(faults, func(err error) bool { return err != nil }); i >= 0 {
		return faults[i]
	}
	return nil
}

func mappedBytes() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// untyped returns an error that a server would have to call its own fault.
func untyped(ctx context.Context, err error) error {
	_, invalid := errors.AsType[*engine.InvalidError](err)
	_, tooLarge := errors.AsType[*engine.LimitError](err)
	if invalid || tooLarge || ctx.Err() != nil || errors.Is(err, errTooCostly) || errors.Is(err, engine.ErrResumeMismatch) {
		return nil
	}
	return err
}

func insane(figures map[string]float64, targetMissed bool) error {
	const slack = 1e-6
	for name, value := range figures {
		probability := slices.Contains([]string{"lolp", "for", "availability", "reliability"}, name) || strings.HasPrefix(name, "p:") || strings.HasPrefix(name, "set:")
		if !(value >= 0) || math.IsInf(value, 0) || (name == "lolp" || name == "for") && value > 1 || probability && value > 1+slack {
			return fmt.Errorf("%s = %v", name, value)
		}
	}
	lolp, given := figures["lolp"]
	if sum := lolp + figures["availability"]; given && !targetMissed && math.Abs(sum-1) > 2*slack {
		return fmt.Errorf("LOLP and availability add up to %v", sum)
	}
	if lole, hours := figures["lole_hours"], figures["time_hours"]; !targetMissed && lole > hours*(1+2*slack)+1e-300 {
		return fmt.Errorf("LOLE is %v after %v hours", lole, hours)
	}
	return nil
}

// Rates this slow once overflowed a series' terms, and gave NaN.
func TestTheSlowestRatesKeepTheirAccuracy(t *testing.T) {
	const text = `
system:
  components:
    - name: unit
      states: [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, rate_per_hour: %v}
        - {from_state: down, to_state: up, schedule: {period_hours: 24}}
scenario: {horizon_hours: 234, step_hours: 18}`
	for _, rate := range []float64{1e-200, 1e-245, 1e-250, 1e-290} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		r, err := tryForecast(ctx, study(t, fmt.Sprintf(text, rate)), noOptions)
		if cancel(); err != nil {
			t.Fatalf("at the rate %v: %v", rate, err)
		}
		for _, frame := range r.frames {
			within(t, fmt.Sprint("FOR at the rate ", rate), frame.ForcedOutageRate, rate*math.Mod(frame.TimeHours, 24), 1e-9, 0)
		}
	}
}
