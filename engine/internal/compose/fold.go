package compose

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/budget"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/formula"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// fold evaluates conditions that read several independent groups without their joint chain. It is a
// decision diagram: the groups are filled in one copy at a time, and cases that leave the same
// conditions open and the same capacities so far are one.
type fold struct {
	layers []layer
	// ends are the cases after the last layer, in which every condition is settled.
	ends  []foldCase
	nodes map[*model.Node]int
}

type layer struct {
	group, outcomes int
	// next[case x outcomes + outcome] is one of the width cases of the next layer.
	next  []int32
	width int
}

type foldCase struct {
	conditions []*formula.Expr
	// inputs are the capacities that feed each of the fold's nodes.
	inputs [][]lz.Input
}

// maxFoldWork bounds the operations spent on building one fold.
const maxFoldWork = 300_000_000

// newFold builds the diagram. With values, by member, outcome and port, it tracks capacities too.
func newFold(ctx context.Context, meter *budget.Meter, rules []*model.Rule, members []*view.View, values [][][]exact.Number) (*fold, error) {
	f := &fold{nodes: map[*model.Node]int{}}
	for _, v := range members[:len(values)] {
		for _, node := range v.Ports {
			if _, known := f.nodes[node]; !known {
				f.nodes[node] = len(f.nodes)
			}
		}
	}
	first := foldCase{inputs: make([][]lz.Input, len(f.nodes))}
	for _, rule := range rules {
		first.conditions = append(first.conditions, rule.Expr)
	}
	f.ends = []foldCase{first}
	work, peak := 0, 0
	for i, v := range members {
		var ports [][]exact.Number
		if values != nil {
			ports = values[i]
		}
		for left := v.Copies - 1; left >= 0; left-- {
			size := f.size()
			steps := size * len(v.Outcomes)
			if work += steps; work > maxFoldWork || steps > maxFoldWork/10 {
				return nil, fault.TooLarge("states", rules[0].Field, "tells apart too many combinations of the states of %d independent groups; read fewer components, or count them in a sum", len(members))
			}
			const bytesPerOperation, secondsPerOperation = 12, 2e-8
			bytes := 4*len(f.ends)*len(v.Outcomes) + max(0, steps-peak)*bytesPerOperation
			peak = max(peak, steps)
			if err := meter.Add(ctx, int64(bytes), float64(steps)*secondsPerOperation); err != nil {
				return nil, err
			}
			f.addLayer(v, ports, left)
		}
	}
	for _, end := range f.ends {
		for i, condition := range end.conditions {
			if value, _ := condition.Value(); math.IsNaN(value) {
				return nil, fault.Invalid(rules[i].Field, "is undefined in some states of the components that it reads; guard any division and keep indices inside their lists")
			}
		}
	}
	return f, nil
}

// size is about the number of operations in copying the last cases.
func (f *fold) size() (size int) {
	const perCase = 20
	for _, c := range f.ends {
		size += perCase + 4*len(c.inputs)
		for _, condition := range c.conditions {
			size += condition.Size()
		}
	}
	return size
}

// addLayer fills in one copy of a group, after which left copies remain.
func (f *fold) addLayer(v *view.View, ports [][]exact.Number, left int) {
	local := make(map[int]int, len(v.Slots))
	for i, slot := range v.Slots {
		local[slot] = i
	}
	l := layer{group: v.Group.Index, outcomes: len(v.Outcomes), next: make([]int32, 0, len(f.ends)*len(v.Outcomes))}
	var cases []foldCase
	index := map[string]int32{}
	var key []byte
	for _, from := range f.ends {
		for outcome, counts := range v.Outcomes {
			to := foldCase{conditions: make([]*formula.Expr, len(from.conditions)), inputs: slices.Clone(from.inputs)}
			for i, condition := range from.conditions {
				to.conditions[i] = condition.Substitute(func(slot int) *formula.Expr {
					if at, own := local[slot]; own {
						return formula.Sum(formula.Variable(slot, left), formula.Constant(float64(counts[at])))
					}
					return nil
				})
			}
			if ports != nil {
				for port, node := range v.Ports {
					at := f.nodes[node]
					to.inputs[at] = view.Reduce(node, append(slices.Clone(to.inputs[at]), lz.Input{Value: ports[outcome][port], Times: 1}))
				}
			}
			key = to.appendKey(key[:0])
			if _, known := index[string(key)]; !known {
				index[string(key)], cases = int32(len(cases)), append(cases, to)
			}
			l.next = append(l.next, index[string(key)])
		}
	}
	l.width = len(cases)
	f.layers, f.ends = append(f.layers, l), cases
}

func (c foldCase) appendKey(key []byte) []byte {
	for _, condition := range c.conditions {
		key = condition.AppendKey(key)
	}
	for _, inputs := range c.inputs {
		key = binary.AppendUvarint(key, uint64(len(inputs)))
		for _, in := range inputs {
			key = binary.AppendUvarint(in.Value.AppendKey(key), uint64(in.Times))
		}
	}
	return key
}

func (c foldCase) holds(condition int) bool {
	value, _ := c.conditions[condition].Value()
	return value != 0
}

func (l layer) advance(cases, law []float64) []float64 {
	next := make([]float64, l.width)
	for from, p := range cases {
		for outcome, to := range l.next[from*l.outcomes:][:l.outcomes] {
			next[to] += p * law[outcome]
		}
	}
	return next
}

// noGroup stands for no group in fold.law.
const noGroup = -1

// law returns the probability of each end, given the groups' laws, except that one copy of the
// swapped group has the other law.
func (f *fold) law(laws [][]float64, swapped int, other []float64) []float64 {
	cases := []float64{1}
	for _, l := range f.layers {
		law := laws[l.group]
		if l.group == swapped {
			law, swapped = other, noGroup
		}
		cases = l.advance(cases, law)
	}
	return cases
}

// ErrTooManyFlows says that the moves between the cases of a failure condition are too many to follow.
var ErrTooManyFlows = errors.New("a failure condition reads too many independent components to follow their moves")

// flows returns the flows between ends, by following the cases before and after each move as a pair.
func (f *fold) flows(laws [][]float64, flows [][]lz.Flow) ([]lz.Flow, error) {
	const mostSteps = 50_000_000
	var pairs []lz.Flow
	cases, steps := []float64{1}, 0
	for _, l := range f.layers {
		if steps += len(pairs)*l.outcomes + len(cases)*len(flows[l.group]); steps > mostSteps {
			return nil, ErrTooManyFlows
		}
		var next []lz.Flow
		index := map[[2]int32]int{}
		add := func(from, to int32, rate float64) {
			if from == to || rate == 0 {
				return
			}
			at, known := index[[2]int32{from, to}]
			if !known {
				at, next = len(next), append(next, lz.Flow{From: int(from), To: int(to)})
				index[[2]int32{from, to}] = at
			}
			next[at].Rate += rate
		}
		for _, pair := range pairs {
			for outcome, p := range laws[l.group] {
				add(l.next[pair.From*l.outcomes+outcome], l.next[pair.To*l.outcomes+outcome], pair.Rate*p)
			}
		}
		for from, p := range cases {
			for _, flow := range flows[l.group] {
				add(l.next[from*l.outcomes+flow.From], l.next[from*l.outcomes+flow.To], p*flow.Rate)
			}
		}
		pairs, cases = next, l.advance(cases, laws[l.group])
	}
	return pairs, nil
}
