package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/lz"
)

// NewCounts returns a vector of counts with no copy in it.
func (m *Model) NewCounts() []int32 { return make([]int32, len(m.SlotKinds)) }

// Holds evaluates a condition. No condition always holds.
func (m *Model) Holds(rule *Rule, counts []int32) (bool, error) {
	if rule == nil {
		return true, nil
	}
	value := rule.Eval(counts)
	if math.IsNaN(value) {
		return false, fault.Invalid(rule.Field, "is undefined %s; guard any division and keep indices inside their lists", m.describe(rule, counts))
	}
	return value != 0, nil
}

// Rate returns the rate of one copy's exponential transition, before its calendar factor.
func (m *Model) Rate(kind *Kind, transition *Transition, counts []int32) (float64, error) {
	rate := transition.Rate * kind.Shares[transition.Index]
	if transition.Formula == nil {
		return rate, nil
	}
	value := transition.Formula.Eval(counts)
	if !(value >= 0 && value <= MaxRate) {
		return 0, fault.Invalid(transition.Formula.Field, "gives the rate %v %s; a rate lies between 0 and %g, so guard it with `when` or max(0, ...)",
			value, m.describe(transition.Formula, counts), MaxRate)
	}
	return rate * value, nil
}

// describe names the state of everything that a rule reads.
func (m *Model) describe(rule *Rule, counts []int32) string {
	var parts []string
	var last *Kind
	for _, slot := range rule.Variables() {
		kind := m.SlotKinds[slot]
		if kind == last {
			continue
		}
		last = kind
		var states []string
		for i, state := range kind.Component.States {
			if n := counts[kind.Slot+i]; n > 0 && len(kind.Copies) == 1 {
				states = append(states, state.Name)
			} else if n > 0 {
				states = append(states, fmt.Sprintf("%d %s", n, state.Name))
			}
		}
		parts = append(parts, kind.Name()+": "+strings.Join(states, " and "))
	}
	if len(parts) == 0 {
		return "in every state"
	}
	return "in the state (" + List(parts) + ")"
}

// Failed reports whether a node's output is zero, leaving capacity factors aside.
func (m *Model) Failed(node *Node, counts []int32) (bool, error) {
	var inputs, working int
	for _, kind := range node.Kinds {
		inputs += len(kind.Copies)
		for i := range kind.Component.States {
			if !kind.Component.States[i].Capacity.IsZero() {
				working += int(counts[kind.Slot+i])
			}
		}
	}
	for _, child := range node.Children {
		failed, err := m.Failed(child, counts)
		if err != nil {
			return false, err
		}
		if inputs++; !failed {
			working++
		}
	}
	needed := 1
	switch node.Op {
	case lz.Min, lz.SeriesSpeed:
		needed = inputs
	case lz.KthLargest:
		needed = node.K
	}
	if working < needed || node.FailedWhen == nil {
		return working < needed, nil
	}
	return m.Holds(node.FailedWhen, counts)
}

// Installed returns a node's output with every copy in its best state, and no condition or factor.
func (n *Node) Installed() exact.Number {
	var inputs []lz.Input
	for _, kind := range n.Kinds {
		inputs = append(inputs, lz.Input{Value: kind.Component.States[kind.Component.Best].Capacity, Times: len(kind.Copies)})
	}
	for _, child := range n.Children {
		inputs = append(inputs, lz.Input{Value: child.Installed(), Times: 1})
	}
	return n.Op.Apply(n.K, inputs)
}

// HasGeneralClocks reports whether any of the kinds has a duration that is not of phase type.
func HasGeneralClocks(kinds []*Kind) bool {
	return slices.ContainsFunc(kinds, func(kind *Kind) bool {
		return slices.ContainsFunc(kind.Component.Clocks, func(clock *Clock) bool { return clock.Law != nil })
	})
}

// CapacityFactors returns the distinct profiles of the kinds' capacities.
func CapacityFactors(kinds []*Kind) []*calendar.Profile {
	var factors distinct[*calendar.Profile]
	for _, kind := range kinds {
		for i := range kind.Component.States {
			factors.add(kind.Component.States[i].Factor)
		}
	}
	return factors.list
}

// Timetable returns the distinct rate profiles and schedules of the kinds' transitions.
func Timetable(kinds []*Kind) (factors []*calendar.Profile, schedules []*calendar.Instants) {
	var profiles distinct[*calendar.Profile]
	var instants distinct[*calendar.Instants]
	for _, kind := range kinds {
		for _, transition := range kind.Component.Transitions {
			profiles.add(transition.Factor)
			instants.add(transition.Schedule)
		}
	}
	return profiles.list, instants.list
}

// CalendarOf joins profiles and schedules.
func CalendarOf(factors []*calendar.Profile, schedules []*calendar.Instants) calendar.Calendar {
	all := slices.Clone(schedules)
	for _, factor := range factors {
		all = append(all, factor.Instants)
	}
	return all
}

// distinct collects values other than the zero value, in order of first appearance.
type distinct[T comparable] struct {
	list []T
	seen map[T]bool
}

func (d *distinct[T]) add(value T) {
	var zero T
	if value == zero || d.seen[value] {
		return
	}
	if d.seen == nil {
		d.seen = map[T]bool{}
	}
	d.seen[value] = true
	d.list = append(d.list, value)
}
