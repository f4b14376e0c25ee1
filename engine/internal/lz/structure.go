package lz

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Op is a way of combining capacities.
type Op int

// The operators. All are monotone in every input.
const (
	Sum Op = iota
	Min
	Max
	KthLargest
	SeriesSpeed // 1 / (1/a + 1/b + ...), and 0 if any input is 0
)

// Node is a node of the structure. Its inputs are its children and its ports.
type Node struct {
	Op       Op
	K        int // for KthLargest, from 1
	Children []*Node
	Ports    []Port
}

// Port is one output of a source. Each stands in the structure exactly once.
type Port struct{ Source, Index int }

// Source is a random variable that is independent of all others. It takes one of a fixed list of
// outcomes, and each outcome sets the capacity at all of the source's ports.
type Source struct {
	// Values[outcome][port] is a non-negative capacity. Outcomes may repeat each other's values.
	Values [][]exact.Number
	// Copies is the number of independent, identically distributed repeats, each an input of its own
	// to the port's node. It is 1 for a source with several ports.
	Copies int
	// Moving marks a source whose values Plan.Moved may replace.
	Moving bool
}

// Input is a known capacity that enters a node Times times.
type Input struct {
	Value exact.Number
	Times int
}

// Apply combines known capacities, of which there is at least one. It may reorder them.
func (op Op) Apply(k int, inputs []Input) exact.Number {
	var total exact.Number
	byValue := func(a, b Input) int { return a.Value.Cmp(b.Value) }
	switch op {
	case Sum:
		for _, in := range inputs {
			total = total.Add(in.Value.Mul(exact.Int(int64(in.Times))))
		}
	case Min:
		return slices.MinFunc(inputs, byValue).Value
	case Max:
		return slices.MaxFunc(inputs, byValue).Value
	case KthLargest:
		slices.SortFunc(inputs, byValue)
		for _, in := range slices.Backward(inputs) {
			if k -= in.Times; k <= 0 {
				return in.Value
			}
		}
	case SeriesSpeed:
		for _, in := range inputs {
			if in.Value.IsZero() {
				return in.Value
			}
			total = total.Add(exact.Int(int64(in.Times)).Quo(in.Value))
		}
		return exact.Int(1).Quo(total)
	}
	return total
}
