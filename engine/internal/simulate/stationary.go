package simulate

import (
	"context"
	"math"
	"slices"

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

// origins returns where each group with a stationary or an unseen member draws its start from.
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
	var warmed []*warmOrigin
	for _, group := range groups {
		if group.Past != nil {
			found, err := s.newPastOrigin(ctx, group.Past)
			if err != nil {
				return nil, err
			}
			origins[group] = found
			continue
		}
		i := slices.IndexFunc(members[group], func(s model.Starter) bool { return s.Start.Stationary })
		if i < 0 {
			continue
		}
		var like origin
		if group.Lone {
			like = alike[group.Kinds[0].Component.Dynamics]
		}
		found, err := s.originOf(ctx, group, members[group], members[group][i].Start.Field+".stationary", like)
		if err != nil {
			return nil, err
		}
		if warm, ok := found.(*warmOrigin); ok {
			warmed = append(warmed, warm)
		}
		if origins[group] = found; group.Lone {
			alike[group.Kinds[0].Component.Dynamics] = found
		}
	}
	if warmed != nil {
		s.warnOfWarmUps(warmed)
	}
	return origins, nil
}

// originOf finds a group's origin. like, if not nil, is that of a lone group that moves alike.
func (s *Simulator) originOf(ctx context.Context, group *model.Group, starters []model.Starter, field string, like origin) (origin, error) {
	if _, warm := like.(*warmOrigin); like != nil && !warm {
		return like, nil
	}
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
	p := freshPlan(s.model, starters)
	links := p.pace().links
	classes, reached := closedClasses(len(p.slots), links, math.MaxFloat64), p.reachable(links)
	// A copy on its own is judged from every state, and a group from its start.
	classes = slices.DeleteFunc(classes, func(class []int32) bool { return !group.Lone && len(starters) > 1 && !reached[class[0]] })
	if len(classes) > len(group.Kinds) {
		return nil, notUnique(field, group)
	}
	if group.Lone {
		if found := newRenewalOrigin(group.Kinds[0].Component, classes[0]); found != nil {
			return found, ctx.Err()
		}
	}
	o := &warmOrigin{plan: p, group: group, field: field}
	if like, ok := like.(*warmOrigin); ok {
		o.warmUp = like.warmUp
	}
	return o, s.prepareWarmOrigin(ctx, o, starters)
}

// freshPlan returns the plan in which every copy has just entered its given state, or else its best.
func freshPlan(m *model.Model, starters []model.Starter) *plan {
	fresh := slices.Clone(starters)
	for i, starter := range starters {
		if fresh[i].Start = (&model.Start{States: starter.Start.States}); starter.Start.Stationary {
			fresh[i].Start.States = []model.Branch{{To: starter.Kind.Component.Best, Probability: 1}}
		}
	}
	p := newPlan(m, fresh)
	p.prepareOpening(nil)
	return p
}

func notUnique(field string, group *model.Group) error {
	return fault.Invalid(field, "%s can end up in separate sets of states, so the long-run law is not unique; give a state or probabilities, or add the missing transitions", model.List(group.Names()))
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
