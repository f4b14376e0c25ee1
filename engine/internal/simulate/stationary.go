package simulate

import (
	"context"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// Case is one joint state of a group's copies, with those in a queue in its order.
type Case struct {
	Probability float64
	Runs        []Run
}

// Run is some copies that are alike.
type Run struct {
	Kind         *model.Kind
	State, Count int
	// Phases has, for each clock, 1 + its phase, or 0 before it starts.
	Phases []int32
}

// origins returns where each group with a stationary member draws its start from.
func (s *Simulator) origins(ctx context.Context, starters []model.Starter) (map[*model.Group]origin, error) {
	var groups []*model.Group
	members := map[*model.Group][]model.Starter{}
	for _, starter := range starters {
		if members[starter.Kind.Group] == nil {
			groups = append(groups, starter.Kind.Group)
		}
		members[starter.Kind.Group] = append(members[starter.Kind.Group], starter)
	}
	origins, alike := map[*model.Group]origin{}, map[string]origin{}
	for _, group := range groups {
		i := slices.IndexFunc(members[group], func(s model.Starter) bool { return s.Start.Stationary })
		if i < 0 {
			continue
		}
		dynamics := group.Kinds[0].Component.Dynamics
		if group.Lone && alike[dynamics] != nil {
			origins[group] = alike[dynamics]
			continue
		}
		found, err := s.originOf(ctx, group, members[group], members[group][i].Start.Field+".stationary")
		if err != nil {
			return nil, err
		}
		origins[group] = found
		if _, warm := found.(*warmOrigin); group.Lone && !warm {
			alike[dynamics] = found
		}
	}
	return origins, nil
}

func (s *Simulator) originOf(ctx context.Context, group *model.Group, starters []model.Starter, field string) (origin, error) {
	for _, instants := range model.CalendarOf(model.Timetable(group.Kinds)) {
		if instants.Period().IsZero() {
			return nil, fault.Invalid(field, "the group of %s has a rate_factor or a schedule that does not repeat, so it has no long-run law to start from; give a state or probabilities", model.List(group.Names()))
		}
	}
	if s.StationaryLaw != nil {
		if cases, err := s.StationaryLaw(ctx, group); err != nil {
			return nil, err
		} else if cases != nil {
			return newListedOrigin(cases, group.Lone), nil
		}
	}
	for _, kind := range group.Kinds {
		if len(s.closedClasses(kind, len(starters) == 1 || group.Lone)) > 1 {
			return nil, notUnique(field, group)
		}
	}
	if group.Lone {
		if found := newRenewalOrigin(group.Kinds[0].Component, s.closedClasses(group.Kinds[0], true)[0]); found != nil {
			return found, ctx.Err()
		}
	}
	return s.newWarmOrigin(ctx, group, starters, field)
}

func notUnique(field string, group *model.Group) error {
	return fault.Invalid(field, "%s can end up in separate sets of states, so the long-run law is not unique; give a state or probabilities, or add the missing transitions", model.List(group.Names()))
}

// closedClasses returns the sets of states that a copy could not leave even if every condition held:
// all of them, or those that it can reach from its best state and its start.
func (s *Simulator) closedClasses(kind *model.Kind, all bool) [][]int32 {
	states := kind.Component.States
	targets := make([][]int32, len(states))
	for _, t := range kind.Component.Transitions {
		if t.Clock != nil || t.Schedule != nil || t.Rate > 0 && (t.Factor == nil || t.Factor.Max() > 0) {
			for _, branch := range t.Branches {
				targets[t.From] = append(targets[t.From], int32(branch.To))
			}
		}
	}
	for _, shock := range s.model.Shocks {
		for _, strike := range shock.Strikes {
			for from := 0; strike.Kind == kind && from < len(states); from++ {
				if strike.From[from] {
					targets[from] = append(targets[from], int32(strike.To))
				}
			}
		}
	}
	links := &ctmc.Sparse{Start: []int32{0}}
	for from, list := range targets {
		links.Column = append(links.Column, slices.DeleteFunc(slices.Clone(list), func(to int32) bool { return int(to) == from })...)
		links.Start = append(links.Start, int32(len(links.Column)))
	}
	links.Value = slices.Repeat([]float64{1}, len(links.Column))
	reached, frontier := make([]bool, len(states)), []int32{int32(kind.Component.Best)}
	for _, possible := range kind.Starts[0].States {
		frontier = append(frontier, int32(possible.To))
	}
	for i := 0; i < len(frontier); i++ {
		if state := frontier[i]; !reached[state] {
			reached[state], frontier = true, append(frontier, targets[state]...)
		}
	}
	return slices.DeleteFunc(ctmc.ClosedClasses(links), func(class []int32) bool { return !all && !reached[class[0]] })
}

// listedOrigin draws from a known law.
type listedOrigin struct {
	cases []Case
	sums  runningSums
	// lone is set if the law is that of each copy alone.
	lone  bool
	walks map[*model.Clock]*phaseWalk
}

func newListedOrigin(cases []Case, lone bool) *listedOrigin {
	o := &listedOrigin{cases: cases, lone: lone, walks: map[*model.Clock]*phaseWalk{}}
	for _, c := range cases {
		o.sums = o.sums.with(c.Probability)
	}
	for _, run := range cases[0].Runs {
		for _, clock := range run.Kind.Component.Clocks {
			o.walks[clock] = newPhaseWalk(clock.Phases)
		}
	}
	return o
}

func (o *listedOrigin) place(h *history, copies []int32) {
	put := func(copy int32, run *Run) {
		h.put(copy, run.State)
		for i, phase := range run.Phases {
			if phase > 0 {
				h.clocks[int(h.copies[copy].firstTimer)+i].left = o.walks[run.Kind.Component.Clocks[i]].from(h.source, int(phase-1))
			}
		}
	}
	for _, copy := range copies {
		if h.units[copy].slot = none; o.lone {
			put(copy, &o.cases[h.pick(o.sums)].Runs[0])
		}
	}
	if o.lone {
		return
	}
	for _, run := range o.cases[h.pick(o.sums)].Runs {
		for _, copy := range copies {
			if run.Count > 0 && h.copies[copy].Kind == run.Kind && h.units[copy].slot == none {
				put(copy, &run)
				run.Count--
			}
		}
	}
}
