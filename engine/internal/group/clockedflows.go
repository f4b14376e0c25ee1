package group

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/renewal"
)

// flowChannels gives a course a channel for each pair of outcomes that probability flows between.
type flowChannels struct {
	*Course
	outcomes []int32
	known    map[[2]int32]int
}

// between returns the channel for a move between states, if it changes the outcome.
func (f *flowChannels) between(from, to int32) (channel int, changes bool) {
	pair := [2]int32{f.outcomes[from], f.outcomes[to]}
	if pair[0] == pair[1] {
		return 0, false
	}
	if _, exists := f.known[pair]; !exists {
		f.Flows = append(f.Flows, Flow{From: int(pair[0]), To: int(pair[1]), Channel: f.Channels})
		f.known[pair] = f.Channels
		f.Channels++
	}
	return f.known[pair], true
}

// steadyFlows returns the channels with the course's flows added.
func steadyFlows(course *Course, outcomes []int32, moves []renewal.Flow, channels []float64) []float64 {
	f := flowChannels{course, outcomes, map[[2]int32]int{}}
	for _, move := range moves {
		if channel, changes := f.between(move.From, move.To); changes {
			channels = append(channels, make([]float64, course.Channels-len(channels))...)
			channels[channel] += move.PerHour
		}
	}
	return channels
}

// countFlows makes a process report the flows of a course.
func (c *clocked) countFlows(p *renewal.Process, course *Course, outcomes []int32) {
	m := NewMarkov(c.Chain, nil)
	m.Observe, m.Channels, m.Class = p.Observe, p.Channels, outcomes
	course.Flows = m.observeFlows()
	course.Channels, p.Observe, p.Counted = m.Channels, m.Observe, map[[2]int32]int{}
	f := flowChannels{course, outcomes, map[[2]int32]int{}}
	for i, clocks := range c.Clocks {
		for _, timer := range clocks.Timers {
			for _, expiry := range timer.Expiry {
				if channel, changes := f.between(int32(i), expiry.To); changes {
					p.Counted[[2]int32{int32(i), expiry.To}] = channel
				}
			}
		}
	}
	p.Channels = course.Channels
}

// flowsSuffice reports whether the expiries that come at set instants, and so are in no flow, can neither cause
// a failure nor hide one that the calendar or the demand causes at the same instant.
func (c *clocked) flowsSuffice(course *Course, sudden []renewal.Sudden) (bool, error) {
	if len(sudden) == 0 {
		return true, nil
	}
	own := func(kind *model.Kind) bool { return kind.Group == c.view.Group }
	read := slices.ContainsFunc(c.Model.Nodes, func(node *model.Node) bool { return slices.ContainsFunc(c.Model.Reads(node.FailedWhen), own) })
	if read || len(model.CapacityFactors(c.view.Group.Kinds)) > 0 || c.Model.Demand.Process != nil && own(c.Model.Demand.Process) {
		return false, nil
	}
	values, err := c.view.Values(c.Model.NewCounts(), c.Span.Begin)
	if err != nil {
		return false, err
	}
	_, schedules := model.Timetable(c.Model.Kinds)
	instants := model.CalendarOf(model.CapacityFactors(c.Model.Kinds), schedules)
	if steps := c.Model.Demand.Steps; steps != nil {
		instants = append(instants, steps)
	}
	noLess := func(from, to exact.Number) bool { return from.Cmp(to) <= 0 }
	for _, event := range sudden {
		flow := course.Flows[slices.IndexFunc(course.Flows, func(f Flow) bool { return f.Channel == event.Channel })]
		for _, sequence := range instants {
			if sequence.Due(event.Hours) {
				return false, nil
			}
		}
		if !slices.EqualFunc(values[flow.From], values[flow.To], noLess) {
			return false, nil
		}
	}
	return true, nil
}
