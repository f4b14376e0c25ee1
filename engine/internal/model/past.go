package model

import (
	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine/internal/exact"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// compilePasts gives each start that lies before time 0 its Past.
func (c *compiler) compilePasts(limits Limits) error {
	if len(c.unseen) == 0 {
		return nil
	}
	sources := map[*Component]*pb.Component{}
	for i, component := range c.model.Components {
		sources[component] = c.study.GetSystem().Components[i]
	}
	counts := c.model.NewCounts()
	for _, kind := range c.model.Kinds {
		start := kind.Starts[0]
		switch field := start.Field + ".unseen_hours"; {
		case start.Unseen == 0:
		case !c.timed || kind == c.model.Demand.Process:
			c.fail(field, "applies only to a component in a forecast; leave it out")
		case !kind.Group.Lone:
			c.fail(field, "%s depends on others through %s, and what they did meanwhile is not known; give probabilities instead", quote(kind.Name()), List(kind.Group.Couplings))
		default:
			alone, err := c.model.untied(kind, sources[kind.Component], counts)
			if err != nil {
				return err
			}
			then := proto.CloneOf(c.unseen[start])
			then.UnseenHours = 0
			study := &pb.ForecastRequest{System: &pb.System{Components: []*pb.Component{alone}}, Scenario: &pb.Scenario{Initial: map[string]*pb.InitialState{alone.Name: then}}}
			past, err := compile(c.ctx, study, limits, false, c.calendarShift.Sub(exact.Decimal(start.Unseen)))
			if err != nil {
				return err
			}
			start.Past = past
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
