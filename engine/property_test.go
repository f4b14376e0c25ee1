package engine_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// check runs a property on the same cases every time, unless -rapid.seed picks others.
func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		if err := seed.Value.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

func TestForecastsEqualTheBruteForceChain(t *testing.T) {
	for _, coupled := range []bool{false, true} {
		t.Run(fmt.Sprint("coupled=", coupled), func(t *testing.T) {
			check(t, func(t *rapid.T) {
				p := drawPlant(t, coupled)
				p.drawDemand(t, true)
				// Without state probabilities, more states can be merged.
				p.request.Output = &pb.Output{Reliability: true, OmitStateProbabilities: chance(t, "omit", 3)}
				r := forecast(t, p.request)
				var times []float64
				for _, frame := range r.frames {
					times = append(times, frame.TimeHours)
				}
				want := newBruteChain(p).frames(times)
				for _, frame := range r.frames {
					for name, got := range r.columns(frame) {
						if name != "time_hours" {
							within(t, fmt.Sprint(name, " at ", frame.TimeHours), got, want[frame.TimeHours][name], 1e-9, 3*r.header.Target.Absolute)
						}
					}
				}
			})
		})
	}
}

func TestAnalysesEqualTheBruteForceChain(t *testing.T) {
	check(t, func(t *rapid.T) {
		p := drawPlant(t, true)
		p.drawDemand(t, false)
		b := newBruteChain(p)
		if len(b.states) > 120 {
			return // squaring a larger matrix is too slow for a quick test
		}
		law, _ := b.limit(func(int) bool { return false })
		want := b.figures(law, 0)
		want["expected_capacity_deficiency"] = want["ecd"]
		for _, step := range b.errorSteps() {
			short, _ := b.short(0, step)
			for _, e := range b.edges {
				if !short(e.from) && short(e.to) {
					want["failure_frequency_per_hour"] += step.Probability * law[e.from] * e.rate
				}
			}
			_, hours := b.limit(short)
			want["mean_time_to_failure_hours"] += step.Probability * hours
		}
		got := measures(analyze(t, p.request))
		_, hasMean := got["mean_time_to_failure_hours"]
		if _, hasFrequency := got["failure_frequency_per_hour"]; !hasFrequency || hasMean != (want["mean_time_to_failure_hours"] < 1e6) {
			t.Fatalf("got %v, want %v", got, want)
		}
		for name, value := range got {
			within(t, name, value, want[name], 1e-9, 1e-14)
		}
	})
}

func TestATripIsAForecastWithThatCopyDown(t *testing.T) {
	check(t, func(t *rapid.T) {
		p := drawPlant(t, true)
		p.drawDemand(t, true)
		// In its last state no copy needs the crew, so the tripped one is first in the queue either way.
		initial := map[string]*pb.InitialState{}
		for _, component := range p.request.System.Components {
			initial[component.Name] = &pb.InitialState{Kind: &pb.InitialState_State{State: stateName(len(component.States) - 1)}}
		}
		p.request.Scenario.Initial = initial
		p.request.Output = &pb.Output{TripRanking: true}
		ranked := forecast(t, p.request)
		for _, trip := range ranked.summary.TripRanking {
			// Copies that start alike are interchangeable, so the first stands for all.
			unit := p.units[slices.IndexFunc(p.units, func(u plantUnit) bool {
				prefix := u.name[:len(u.name)-1]
				return u.component.Name == trip.Component || len(trip.Component) > len(prefix) && trip.Component[:len(prefix)] == prefix
			})]
			down := proto.CloneOf(p.request)
			down.Output, down.Scenario.Initial[unit.name] = nil, &pb.InitialState{Kind: &pb.InitialState_State{State: stateName(0)}}
			want := forecast(t, down).last()
			within(t, trip.Component+" LOLE", trip.LossOfLoadExpectationHours, want.LossOfLoadExpectationHours, 1e-9, 3*ranked.header.Target.Absolute)
			within(t, trip.Component+" EENS", trip.GetExpectedEnergyNotSupplied(), want.GetExpectedEnergyNotSupplied(), 1e-9, 9*ranked.header.Target.Absolute)
		}
	})
}

func TestStiffForecastsConserveMassAndIgnoreTheStep(t *testing.T) {
	check(t, func(t *rapid.T) {
		p := drawPlant(t, false)
		p.drawDemand(t, false)
		for _, component := range p.request.System.Components {
			for _, transition := range component.Transitions {
				transition.Timing = &pb.Transition_RatePerHour{RatePerHour: math.Pow(10, float64(rapid.IntRange(-9, 6).Draw(t, "decade")))}
			}
		}
		scenario := p.request.Scenario
		scenario.HorizonHours = rapid.SampledFrom([]float64{0.001, 24, 876600}).Draw(t, "horizon")
		scenario.StepHours = scenario.HorizonHours
		coarse := forecast(t, p.request)
		scenario.StepHours = scenario.HorizonHours / float64(rapid.IntRange(2, 3000).Draw(t, "frames"))
		fine := forecast(t, p.request)
		want := coarse.columns(coarse.last())
		for name, got := range fine.columns(fine.last()) {
			within(t, name, got, want[name], 1e-9, 1e-255)
		}
		for i, frame := range fine.frames {
			mass := map[string]float64{}
			for j, name := range fine.header.States {
				mass[name.Component] += frame.StateProbabilities[j]
			}
			for _, total := range mass {
				within(t, "mass", total, 1, 1e-10, 0)
			}
			if before := fine.frames[max(0, i-1)]; frame.GetExpectedEnergyNotSupplied() < before.GetExpectedEnergyNotSupplied() ||
				frame.LossOfLoadExpectationHours < before.LossOfLoadExpectationHours {
				t.Fatalf("an integral falls at frame %d", i)
			}
		}
	})
}
