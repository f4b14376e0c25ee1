package model

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine/internal/exact"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// compilePasts gives each group that was last seen before time 0 its Past.
func (c *compiler) compilePasts(limits Limits) error {
	if len(c.unseen) == 0 {
		return nil
	}
	sources := map[*Component]*pb.Component{}
	for i, component := range c.model.Components {
		sources[component] = c.study.GetSystem().Components[i]
	}
	counts, wholes := c.model.NewCounts(), map[float64]*Model{}
	for _, group := range c.model.Groups {
		i := slices.IndexFunc(group.Kinds, func(kind *Kind) bool { return kind.Starts[0].Unseen > 0 })
		if i < 0 {
			continue
		}
		kind := group.Kinds[i]
		start := kind.Starts[0]
		earlier := c.calendarShift.Sub(exact.Decimal(start.Unseen))
		switch field := start.Field + ".unseen_hours"; {
		case !c.timed || kind == c.model.Demand.Process:
			c.fail(field, "applies only to a component in a forecast; leave it out")
		case slices.ContainsFunc(group.Kinds, func(other *Kind) bool { return other.Starts[0].Unseen != start.Unseen }):
			c.fail(field, "%s depends on others through %s; give them all the same unseen_hours, or give probabilities instead", quote(kind.Name()), List(group.Couplings))
		case group.Lone:
			alone, err := c.model.untied(kind, sources[kind.Component], counts)
			if err != nil {
				return err
			}
			study := &pb.ForecastRequest{System: &pb.System{Components: []*pb.Component{alone}}, Scenario: &pb.Scenario{Initial: map[string]*pb.InitialState{alone.Name: c.unseen[start]}}}
			past, err := compile(c.ctx, study, limits, false, earlier)
			if err != nil {
				return err
			}
			group.Past = &Past{past.model, past.model.Groups[0], start.Unseen}
		default:
			if wholes[start.Unseen] == nil {
				study := &pb.ForecastRequest{System: proto.CloneOf(c.study.GetSystem()), Scenario: c.study.GetScenario(), Output: c.study.GetOutput()}
				study.System.CalendarOrigin = nil // it is in the shift
				past, err := compile(c.ctx, study, limits, true, earlier)
				if err != nil {
					return err
				}
				wholes[start.Unseen] = past.model
			}
			group.Past = &Past{wholes[start.Unseen], wholes[start.Unseen].Groups[group.Index], start.Unseen}
		}
	}
	return c.err()
}

// untied returns one copy of a lone kind, without the formulas and crews that turned out to tie it to nothing.
func (m *Model) untied(kind *Kind, source *pb.Component, counts []int32) (*pb.Component, error) {
	alone := &pb.Component{Name: source.Name, States: source.States}
	for _, t := range kind.Component.Transitions {
		holds, err := m.Holds(t.When, counts)
		if err != nil {
			return nil, err
		}
		settled, err := m.Settled(kind, t, source.Transitions[t.Index], holds, counts)
		if err != nil {
			return nil, err
		}
		alone.Transitions = append(alone.Transitions, settled)
	}
	return alone, nil
}

// Settled returns a transition's source with no rule left in it: it always runs or never does, and any
// rate is the one that the counts give.
func (m *Model) Settled(kind *Kind, t *Transition, source *pb.Transition, runs bool, counts []int32) (*pb.Transition, error) {
	settled := proto.CloneOf(source)
	if settled.When, settled.Crew = "", ""; !runs {
		settled.When = "false"
	}
	if t.Clock == nil && t.Schedule == nil {
		rate, err := m.Rate(kind, t, counts)
		if err != nil && runs {
			return nil, err
		}
		settled.Timing = &pb.Transition_RatePerHour{RatePerHour: rate}
	}
	return settled, nil
}
