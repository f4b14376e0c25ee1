package lz

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// system is a structure with laws, small enough to enumerate.
type system struct {
	root    *Node
	sources []Source
	laws    [][]float64
}

var palettes = [][]float64{
	{0, 1, 2, 3, 5},
	{0, 0, 12, 20, 50, 76, 100, 197, 400},
	{0, 0.1, 0.7, 0.8, 0.25, 3, 6},
	{0, 1, 40, 0.3333333333333333, math.Pi, 1e-9, 1e9},
	{7, 30, 31, 90, 1000},
}

func randomLaw(r *rand.Rand, n int) []float64 {
	law := make([]float64, n)
	for i := range law {
		law[i] = []float64{r.Float64(), r.Float64(), r.Float64(), 1e-20 * r.Float64(), 0}[r.IntN(5)]
	}
	law[r.IntN(n)] += 0.1
	sum := total(law)
	for i := range law {
		law[i] /= sum
	}
	return law
}

func randomValues(r *rand.Rand, palette []float64, outcomes, ports int) [][]exact.Number {
	values := make([][]exact.Number, outcomes)
	for i := range values {
		for range ports {
			values[i] = append(values[i], exact.Decimal(palette[r.IntN(len(palette))]))
		}
	}
	return values
}

func randomSystem(r *rand.Rand) system {
	var s system
	var ports []Port
	palette := palettes[r.IntN(len(palettes))]
	for states := 1; states < 60 && len(ports) < 9; {
		source, outcomes, width := Source{Copies: 1, Moving: true}, 1+r.IntN(4), 1
		switch r.IntN(5) {
		case 0:
			source.Copies = 2 + r.IntN(2)
			outcomes = min(outcomes, 3)
		case 1:
			width, outcomes = 2+r.IntN(2), outcomes+1
		}
		source.Values = randomValues(r, palette, outcomes, width)
		for i := range width {
			ports = append(ports, Port{len(s.sources), i})
		}
		s.sources, s.laws = append(s.sources, source), append(s.laws, randomLaw(r, outcomes))
		states *= int(math.Pow(float64(outcomes), float64(source.Copies)))
	}
	r.Shuffle(len(ports), func(i, j int) { ports[i], ports[j] = ports[j], ports[i] })
	var grow func(ports []Port) *Node
	grow = func(ports []Port) *Node {
		node, inputs := &Node{Op: []Op{Sum, Sum, Sum, Min, Max, KthLargest, SeriesSpeed}[r.IntN(7)]}, 0
		for len(ports) > 0 {
			n := 1
			if r.IntN(3) == 0 {
				n += r.IntN(len(ports))
				node.Children, inputs = append(node.Children, grow(ports[:n])), inputs+1
			} else {
				node.Ports, inputs = append(node.Ports, ports[0]), inputs+s.sources[ports[0].Source].Copies
			}
			ports = ports[n:]
		}
		node.K = 1 + r.IntN(inputs)
		return node
	}
	s.root = grow(ports)
	return s
}

// capacity evaluates a node for the outcomes in state, by source and copy.
func (s system) capacity(node *Node, state [][]int) *big.Rat {
	var inputs []*big.Rat
	for _, child := range node.Children {
		inputs = append(inputs, s.capacity(child, state))
	}
	for _, port := range node.Ports {
		for _, outcome := range state[port.Source] {
			inputs = append(inputs, s.sources[port.Source].Values[outcome][port.Index].Rat())
		}
	}
	slices.SortFunc(inputs, (*big.Rat).Cmp)
	sum := new(big.Rat)
	switch node.Op {
	case Min:
		return inputs[0]
	case Max:
		return inputs[len(inputs)-1]
	case KthLargest:
		return inputs[len(inputs)-node.K]
	case Sum:
		for _, in := range inputs {
			sum.Add(sum, in)
		}
		return sum
	}
	if inputs[0].Sign() == 0 {
		return sum
	}
	for _, in := range inputs {
		sum.Add(sum, new(big.Rat).Inv(in))
	}
	return sum.Inv(sum)
}

// joint is one joint state with its capacity.
type joint struct {
	state    [][]int
	capacity *big.Rat
	nearest  float64
}

type enumeration struct {
	system
	states []joint
}

func (s system) enumerate() enumeration {
	states := [][][]int{nil}
	for i, source := range s.sources {
		for j := range states {
			states[j] = append(slices.Clone(states[j]), nil)
		}
		for range source.Copies {
			var next [][][]int
			for _, state := range states {
				for outcome := range source.Values {
					longer := slices.Clone(state)
					longer[i] = append(slices.Clone(state[i]), outcome)
					next = append(next, longer)
				}
			}
			states = next
		}
	}
	e := enumeration{system: s}
	for _, state := range states {
		capacity := s.capacity(s.root, state)
		nearest, _ := capacity.Float64()
		e.states = append(e.states, joint{state, capacity, nearest})
	}
	return e
}

// probability is that of a joint state, with swap's law for the first copy of its source.
func (e enumeration) probability(j joint, swap *Swap) float64 {
	p := 1.0
	for source, outcomes := range j.state {
		for i, outcome := range outcomes {
			if swap != nil && swap.Source == source && i == 0 {
				p *= swap.Probabilities[outcome]
			} else {
				p *= e.laws[source][outcome]
			}
		}
	}
	return p
}

func (e enumeration) risk(level float64, swap *Swap) (r Risk) {
	decimal := exact.Decimal(level).Rat()
	for _, j := range e.states {
		p := e.probability(j, swap)
		if j.nearest >= level {
			r.Met += p
			continue
		}
		r.Short += p
		if level > AnyCapacity {
			gap, _ := new(big.Rat).Sub(decimal, j.capacity).Float64()
			r.Deficiency += p * gap
		}
	}
	return r
}

func (e enumeration) mean() (mean float64) {
	for _, j := range e.states {
		mean += e.probability(j, nil) * j.nearest
	}
	return mean
}

func (e enumeration) frequency(flows [][]Flow, level float64) (rate float64) {
	for source, moves := range flows {
		for _, flow := range moves {
			pinned := Swap{source, make([]float64, len(e.laws[source]))}
			pinned.Probabilities[flow.From] = flow.Rate * float64(e.sources[source].Copies)
			for _, j := range e.states {
				if j.nearest < level || j.state[source][0] != flow.From {
					continue
				}
				j.state[source][0] = flow.To
				after, _ := e.capacity(e.root, j.state).Float64()
				if j.state[source][0] = flow.From; after < level {
					rate += e.probability(j, &pinned)
				}
			}
		}
	}
	return rate
}

// randomGoal returns a goal and levels within it, most of them ties.
func (e enumeration) randomGoal(r *rand.Rand) (Goal, []float64) {
	var levels []float64
	for range 1 + r.IntN(2) {
		level := e.states[r.IntN(len(e.states))].nearest * []float64{1, 1, 1, 0.99, 1.3}[r.IntN(5)]
		levels = append(levels, max(level, 1e-12))
	}
	goal := Goal{MinLevel: slices.Min(levels), MaxLevel: slices.Max(levels), Whole: r.IntN(4) == 0}
	if r.IntN(10) == 0 {
		goal, levels = Goal{}, nil
	}
	return goal, append(levels, 0, AnyCapacity)
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)+1e-290) {
		t.Fatalf("%s = %.17g, want %.17g", what, got, want)
	}
}

func nearRisk(t testing.TB, got, want Risk, tolerance float64) {
	t.Helper()
	near(t, "Short", got.Short, want.Short, tolerance)
	near(t, "Met", got.Met, want.Met, tolerance)
	near(t, "Deficiency", got.Deficiency, want.Deficiency, tolerance)
}

func filled(t testing.TB, p *Plan, laws [][]float64) *Table {
	t.Helper()
	table := p.NewTable()
	if err := table.Fill(t.Context(), laws); err != nil {
		t.Fatal(err)
	}
	return table
}

func (s system) exactPlan(t testing.TB, goal Goal) *Plan {
	t.Helper()
	low, high, err := NewPlans(t.Context(), s.root, s.sources, goal)
	if err != nil || low != high {
		t.Fatalf("no exact plan: error %v", err)
	}
	return low
}

func (s system) exactTable(t testing.TB, goal Goal) *Table {
	t.Helper()
	return filled(t, s.exactPlan(t, goal), s.laws)
}
