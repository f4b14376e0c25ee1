package estimate

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/markovcast/markovcast/engine/internal/fault"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Finish censors the last visits and gives the model. The Estimator is then spent.
func (e *Estimator) Finish(ctx context.Context) (*pb.EstimateResponse, error) {
	response := &pb.EstimateResponse{Confidence: cmp.Or(e.Confidence, 0.95)}
	if e.GetTallies() == nil {
		e.closeUnits(response)
	}
	if err := e.checkTotals(); err != nil {
		return nil, err
	}
	states := make([]*pb.StateEstimate, len(e.states))
	moves := map[[2]int]*pb.TransitionEstimate{}
	step, regular := e.intervals.median()
	if !regular {
		step = 0
	}
	for from, s := range e.states {
		if s.excluded {
			continue
		}
		states[from] = e.describe(ctx, from, step)
		response.States = append(response.States, states[from])
		hours := e.totals[from].hours
		for to, count := range e.totals[from].moves {
			if to != from && hours > 0 && !e.states[to].excluded {
				lower, upper := poissonInterval(float64(count), response.Confidence)
				moves[[2]int{from, to}] = &pb.TransitionEstimate{
					FromState: s.name, ToState: e.states[to].name, Count: uint32(count),
					RatePerHour: float64(count) / hours, LowerRatePerHour: new(lower / hours), UpperRatePerHour: new(upper / hours),
				}
				response.Transitions = append(response.Transitions, moves[[2]int{from, to}])
			}
		}
	}
	if e.Snapshots != nil {
		if err := e.fitSnapshots(ctx, response, moves); err != nil {
			return nil, err
		}
	}
	response.Component = e.component(states, moves)
	response.Study = e.study(response)
	e.doubtStates(states, moves)
	e.doubtRows()
	response.Warnings = e.warnings
	return response, ctx.Err()
}

func (e *Estimator) closeUnits(response *pb.EstimateResponse) {
	var empty, stale []string
	for _, name := range slices.Sorted(maps.Keys(e.units)) {
		u := e.units[name]
		e.advance(u, u.pending)
		e.interrupt(u, u.held.time)
		if u.last.state == none {
			empty = append(empty, fmt.Sprintf("%q", name))
			continue
		}
		if u.last.time != u.held.time {
			stale = append(stale, fmt.Sprintf("%q at %s", cmp.Or(name, e.Name, "unit"), stamp(u.last.time)))
		}
		response.Units = append(response.Units, &pb.UnitEstimate{
			Name: name, LastState: e.states[u.last.state].name, LastTime: timestamppb.New(time.UnixMicro(u.last.time)),
		})
	}
	for i := range e.totals {
		e.totals[i].hours = e.totals[i].micros / microsPerHour
	}
	if len(empty) > 0 {
		e.warn("units with no usable row are left out: %s", shortList(empty))
	}
	if len(stale) > 0 {
		e.warn("the records end in bad or excluded rows, so the study starts from an earlier state: %s", shortList(stale))
	}
	response.Records = e.counts
}

func (e *Estimator) checkTotals() error {
	hours := 0.0
	for i, total := range e.totals {
		if e.exits(i) > math.MaxUint32 || sum(total.censored.sorted()).count > math.MaxUint32 {
			return fault.TooLarge("count", "records", "%q has more than %d visits; estimate from a part of the records", e.states[i].name, uint32(math.MaxUint32))
		}
		if !e.states[i].excluded {
			hours += total.hours
		}
	}
	switch c := e.counts; {
	case hours > 0:
		return nil
	case e.GetTallies() != nil:
		return fault.Invalid("settings.tallies.states", "no state has any hours, so there is no model; give the hours spent in each")
	default:
		return fault.Invalid("records", "no time was observed, so there is no model: of %d rows, %d repeat a time and %d are bad; %d intervals pass the gap limit, and %.6g hours are excluded",
			c.Rows, c.SupersededRows, c.BadRows, c.Gaps, c.ExcludedHours)
	}
}

func (e *Estimator) exits(state int) (count uint64) {
	for _, moves := range e.totals[state].moves {
		count += moves
	}
	return count
}

// seen reports whether a state belongs in the model.
func (e *Estimator) seen(state int) bool {
	if e.states[state].excluded {
		return false
	}
	if e.totals[state].hours > 0 || e.GetTallies().GetLastState() == e.states[state].name ||
		slices.ContainsFunc(e.totals, func(t total) bool { return t.moves[state] > 0 }) {
		return true
	}
	for _, u := range e.units {
		if u.last.state == state {
			return true
		}
	}
	return false
}

// describe sums up a state. step is the time between rows if they are regular, and else zero.
func (e *Estimator) describe(ctx context.Context, i int, step float64) *pb.StateEstimate {
	total := &e.totals[i]
	s := &pb.StateEstimate{Name: e.states[i].name, Capacity: e.states[i].capacity, ObservedHours: total.hours}
	if e.levels != nil && e.seen(i) {
		output := total.lastOutput
		if total.metered > 0 {
			// Twelve digits drop the rounding of the sum, which would make a steady 123 miss a demand of 123.
			output = significant(total.energy/total.metered, 12)
			s.MeanOutput = &output
		}
		if i > 0 && (i < len(e.states)-1 || s.Capacity == 0) {
			s.Capacity = output
		}
	}
	if e.sojournClasses > maxSojournClasses {
		return s
	}
	visits := sojourns{total.complete.sorted(), total.censored.sorted()}
	s.CompleteSojourns, s.CensoredSojourns = uint32(sum(visits.complete).count), uint32(sum(visits.censored).count)
	if p, ok := visits.exponentialTest(step, e.MinDwellHours); ok {
		s.ExponentialPValue = &p
	}
	if e.Durations != 0 && e.exits(i) > 0 {
		var problem string
		if s.Duration, problem = visits.choose(ctx, e.Durations); problem != "" {
			e.warn("%q keeps constant rates, with no duration fitted: %s (%d complete visits)", s.Name, problem, s.CompleteSojourns)
		}
	}
	return s
}

func (e *Estimator) component(states []*pb.StateEstimate, moves map[[2]int]*pb.TransitionEstimate) *pb.Component {
	component := &pb.Component{Name: cmp.Or(e.Name, "unit")}
	for from, s := range states {
		if !e.seen(from) {
			continue
		}
		component.States = append(component.States, &pb.State{Name: s.Name, Capacity: s.Capacity})
		// The fit is of the whole visit, whichever way it ends, so one clock times all the exits.
		timed := &pb.Transition{FromState: s.Name, Timing: &pb.Transition_Duration{Duration: proto.CloneOf(s.Duration)}}
		for to := range states {
			switch move := moves[[2]int{from, to}]; {
			case move.GetRatePerHour() == 0:
			case s.Duration != nil:
				timed.Branches = append(timed.Branches, &pb.Branch{ToState: move.ToState, Probability: float64(move.Count) / float64(e.exits(from))})
			default:
				component.Transitions = append(component.Transitions, &pb.Transition{
					FromState: s.Name, ToState: move.ToState, Timing: &pb.Transition_RatePerHour{RatePerHour: move.RatePerHour},
				})
			}
		}
		if len(timed.Branches) == 1 {
			timed.ToState, timed.Branches = timed.Branches[0].ToState, nil
		}
		if s.Duration != nil {
			component.Transitions = append(component.Transitions, timed)
		}
	}
	return component
}

func (e *Estimator) study(response *pb.EstimateResponse) *pb.ForecastRequest {
	component := proto.CloneOf(response.Component)
	initial := map[string]*pb.InitialState{}
	if tallies := e.GetTallies(); tallies != nil {
		best := slices.MaxFunc(component.States, func(a, b *pb.State) int { return cmp.Compare(a.Capacity, b.Capacity) })
		initial[component.Name] = &pb.InitialState{Kind: &pb.InitialState_State{State: cmp.Or(tallies.LastState, best.Name)}}
	}
	for i, unit := range response.Units {
		name, start := component.Name, &pb.InitialState{Kind: &pb.InitialState_State{State: unit.LastState}}
		if len(response.Units) > 1 {
			name, component.Count = fmt.Sprintf("%s[%d]", name, i+1), new(uint32(len(response.Units)))
		}
		if slices.ContainsFunc(response.States, func(s *pb.StateEstimate) bool { return s.Name == unit.LastState && s.Duration != nil }) {
			start.HoursInState = new(float64(e.units[unit.Name].lastAge) / microsPerHour)
		}
		initial[name] = start
	}
	return &pb.ForecastRequest{
		System:   &pb.System{Components: []*pb.Component{component}, CapacityUnit: e.CapacityUnit},
		Scenario: &pb.Scenario{HorizonHours: 168, StepHours: 1, Initial: initial},
	}
}
