package track

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/markovcast/markovcast/engine/internal/model"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// position is the plant at one instant, though each copy is brought up to date only when it has to be.
type position struct {
	*Plant
	copies []status
	queues [][]*member
	counts []int32
}

// status is one copy at an instant of its own.
type status struct {
	at time.Time
	// vague, if not nil, is a start that names no single state. Rules then see the best state.
	vague *pb.InitialState
	state int
	// hours and progress are negative at instants before the state was entered.
	hours    float64
	progress map[string]float64
}

func (p *Plant) load(from *pb.Scenario) *position {
	pos := &position{Plant: p, copies: make([]status, len(p.members)), queues: make([][]*member, len(p.model.Crews)), counts: p.model.NewCounts()}
	initial := from.GetInitial()
	given := make([]*pb.InitialState, len(p.members))
	for i, m := range p.members {
		given[i] = cmp.Or(initial[m.numbered()], initial[m.component().Name])
		s := status{at: from.GetStartTime().AsTime(), state: m.component().Best}
		if given[i].GetStationary() || given[i].GetProbabilities() != nil {
			s.vague = given[i]
		} else if state, known := m.component().StateNamed(given[i].GetState()); known || given[i].GetState() == "" {
			if s.hours = given[i].GetHoursInState(); known {
				s.state = state
			}
		} else {
			given[i] = nil
		}
		pos.copies[i] = s
		pos.counts[m.Kind.Slot+s.state]++
		if crew := pos.crewOf(m); crew != nil {
			pos.queues[crew.Index] = append(pos.queues[crew.Index], m)
		}
	}
	for _, crew := range p.model.Crews {
		pos.sortQueue(crew, from.GetQueues()[crew.Name].GetComponents())
	}
	for i, m := range p.members {
		pos.loadProgress(m, given[i].GetClockHours())
	}
	return pos
}

func (p *position) stateOf(m *member) *model.State {
	return &m.component().States[p.copies[m.index].state]
}

func (p *position) crewOf(m *member) *model.Crew {
	if p.copies[m.index].vague != nil {
		return nil
	}
	return p.stateOf(m).Crew
}

// served reports whether a copy is past any queue that it is in.
func (p *position) served(m *member) bool {
	crew := p.crewOf(m)
	if crew == nil {
		return true
	}
	queue := p.queues[crew.Index]
	return slices.Contains(queue[:min(len(queue), crew.Size)], m)
}

// sortQueue puts a queue in the order that a forecast would give it.
func (p *position) sortQueue(crew *model.Crew, listed []string) {
	places := map[string]int{}
	for _, reference := range listed {
		for _, name := range p.references[reference] {
			places[name] = cmp.Or(places[name], len(places)+1)
		}
	}
	slices.SortStableFunc(p.queues[crew.Index], func(a, b *member) int {
		byRank := cmp.Compare(crew.Rank(a.component()), crew.Rank(b.component()))
		if crew.Preemptive && byRank != 0 {
			return byRank
		}
		last := len(places) + 1
		return cmp.Or(cmp.Compare(cmp.Or(places[a.name], last), cmp.Or(places[b.name], last)),
			cmp.Compare(p.copies[b.index].hours, p.copies[a.index].hours), byRank)
	})
	waiting := p.queues[crew.Index][min(crew.Size, len(p.queues[crew.Index])):]
	slices.SortStableFunc(waiting, func(a, b *member) int { return cmp.Compare(crew.Rank(a.component()), crew.Rank(b.component())) })
}

func (p *position) loadProgress(m *member, given map[string]float64) {
	s, state := &p.copies[m.index], p.stateOf(m)
	if s.vague != nil || len(m.component().Clocks) == 0 {
		return
	}
	s.progress = map[string]float64{}
	for _, clock := range clocksIn(m.component(), state) {
		hours, known := given[clock.Name]
		if transition := state.Timed(clock); !known && transition != nil && (!transition.NeedsCrew || state.Crew.Preemptive || p.served(m)) {
			hours = s.hours
		}
		s.progress[clock.Name] = hours
	}
}

// clocksIn lists the clocks that can hold progress in a state.
func clocksIn(component *model.Component, state *model.State) []*model.Clock {
	return slices.DeleteFunc(slices.Clone(component.Clocks), func(clock *model.Clock) bool { return !clock.Carried && state.Timed(clock) == nil })
}

func (p *position) entry(m *member) *pb.InitialState {
	s := p.copies[m.index]
	if s.vague != nil {
		return s.vague
	}
	return &pb.InitialState{Kind: &pb.InitialState_State{State: p.stateOf(m).Name}, HoursInState: &s.hours, ClockHours: maps.Clone(s.progress)}
}

// scenario writes the position down. Every copy must be at the given instant.
func (p *position) scenario(at time.Time) *pb.Scenario {
	scenario := &pb.Scenario{StartTime: timestamppb.New(at), Initial: make(map[string]*pb.InitialState, len(p.members)), Queues: map[string]*pb.CrewQueue{}}
	for _, m := range p.members {
		scenario.Initial[m.name] = p.entry(m)
	}
	for i, queue := range p.queues {
		if len(queue) > 0 {
			names := make([]string, len(queue))
			for place, m := range queue {
				names[place] = m.name
			}
			scenario.Queues[p.model.Crews[i].Name] = &pb.CrewQueue{Components: names}
		}
	}
	return scenario
}
