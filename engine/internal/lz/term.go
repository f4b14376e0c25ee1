package lz

import (
	"maps"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// column is a capacity that one source sets.
type column struct {
	source    int
	byOutcome []exact.Number
	values    []exact.Wide // distinct and rising
	cell      []int32      // by outcome, the place in values
	unit      exact.Number
}

func newColumn(source int, byOutcome []exact.Number) *column {
	c := &column{source: source, byOutcome: byOutcome}
	values := make([]exact.Wide, len(byOutcome))
	for i, v := range byOutcome {
		values[i], c.unit = exact.Widen(v), exact.GCD(c.unit, v)
	}
	c.values, c.cell = distinct(values)
	return c
}

// window holds the values of a capacity that have to be told apart: every figure is a linear
// function of it below low, and another from high upward.
type window struct{ low, high float64 }

var (
	everything = window{math.Inf(-1), math.Inf(1)}
	nothing    = window{math.Inf(1), math.Inf(-1)}
)

// term is a node of the structure in the form that is planned, or a leaf if it has a column.
type term struct {
	op     Op
	k      int
	inputs []*term
	column *column
	copies int

	least, most float64
	window      window
	// open counts the leaves beneath for each source that also has leaves elsewhere.
	open map[int]int
	// closes lists the sources for whose leaves this is the lowest common ancestor.
	closes []int
}

// tree is a structure with nested like operators flattened and dependent inputs set apart.
type tree struct {
	root   *term
	leaves [][]*column // by source
	sums   int
}

// newTree reads a structure. With signsOnly, its capacity is 1 wherever the real one is positive.
func newTree(root *Node, sources []Source, signsOnly bool) *tree {
	t := &tree{root: simplify(root, sources, signsOnly), leaves: make([][]*column, len(sources))}
	t.collect(t.root)
	t.separate(t.root)
	return t
}

func leafTerm(source, copies int, byOutcome []exact.Number) *term {
	c := newColumn(source, byOutcome)
	return &term{column: c, copies: copies, least: c.values[0].High, most: c.values[len(c.values)-1].High}
}

func simplify(node *Node, sources []Source, signsOnly bool) *term {
	inputs := make([]*term, 0, len(node.Children)+len(node.Ports))
	count := len(node.Children)
	for _, child := range node.Children {
		inputs = append(inputs, simplify(child, sources, signsOnly))
	}
	for _, port := range node.Ports {
		source := sources[port.Source]
		byOutcome := make([]exact.Number, len(source.Values))
		for i, values := range source.Values {
			if byOutcome[i] = values[port.Index]; signsOnly && !byOutcome[i].IsZero() {
				byOutcome[i] = exact.Int(1)
			}
		}
		inputs = append(inputs, leafTerm(port.Source, source.Copies, byOutcome))
		count += source.Copies
	}
	op := node.Op
	switch {
	case op == KthLargest && node.K == 1, op == Sum && signsOnly:
		op = Max
	case op == KthLargest && node.K == count, op == SeriesSpeed && signsOnly:
		op = Min
	}
	flat := make([]*term, 0, len(inputs))
	for _, in := range inputs {
		if in.column == nil && in.op == op && op != KthLargest {
			flat = append(flat, in.inputs...)
		} else {
			flat = append(flat, in)
		}
	}
	return branch(op, node.K, joinLeaves(op, node.K, flat))
}

// joinLeaves makes one leaf of those that share a source, where the operator allows it.
func joinLeaves(op Op, k int, inputs []*term) []*term {
	bySource := make(map[int][]*column, len(inputs))
	for _, in := range inputs {
		if in.column != nil {
			bySource[in.column.source] = append(bySource[in.column.source], in.column)
		}
	}
	joined := make([]*term, 0, len(inputs))
	for _, in := range inputs {
		var columns []*column
		if in.column != nil {
			columns = bySource[in.column.source]
		}
		if len(columns) < 2 || op == KthLargest && len(columns) < len(inputs) {
			joined = append(joined, in)
		} else if columns[0] == in.column {
			byOutcome := make([]exact.Number, len(in.column.byOutcome))
			known := make([]Input, len(columns))
			for outcome := range byOutcome {
				for i, c := range columns {
					known[i] = Input{Value: c.byOutcome[outcome], Times: 1}
				}
				byOutcome[outcome] = op.Apply(k, known)
			}
			joined = append(joined, leafTerm(in.column.source, 1, byOutcome))
		}
	}
	return joined
}

// branch returns op of inputs, with bounds on its value.
func branch(op Op, k int, inputs []*term) *term {
	if len(inputs) == 1 && inputs[0].copies == 1 {
		return inputs[0]
	}
	t := &term{op: op, k: k, inputs: inputs, copies: 1}
	if op != Sum {
		t.least, t.most = inputs[0].least, inputs[0].most
	}
	for _, in := range inputs {
		switch op {
		case Sum:
			t.least, t.most = t.least+in.least*float64(in.copies), t.most+in.most*float64(in.copies)
		case Min:
			t.least, t.most = min(t.least, in.least), min(t.most, in.most)
		case SeriesSpeed:
			t.least, t.most = 0, min(t.most, in.most)
		case Max, KthLargest:
			t.least, t.most = min(t.least, in.least), max(t.most, in.most)
		}
	}
	return t
}

func (t *tree) collect(at *term) {
	if c := at.column; c != nil {
		t.leaves[c.source] = append(t.leaves[c.source], c)
	} else if at.op == Sum {
		t.sums++
	}
	for _, in := range at.inputs {
		t.collect(in)
	}
}

// separate regroups inputs so that as few as possible are worked out again for each outcome of a
// source with several leaves.
func (t *tree) separate(at *term) {
	if c := at.column; c != nil {
		if len(t.leaves[c.source]) > 1 {
			at.open = map[int]int{c.source: 1}
		}
		return
	}
	for _, in := range at.inputs {
		t.separate(in)
	}
	t.tally(at)
	if at.op == KthLargest || len(at.open)+len(at.closes) == 0 {
		return
	}
	groups := linked(at.inputs)
	if len(groups) == 1 {
		return
	}
	var closed, open []*term
	for _, group := range groups {
		if in := t.group(at.op, group); len(in.open) == 0 {
			closed = append(closed, in)
		} else {
			open = append(open, in)
		}
	}
	if len(open) > 0 && len(closed) > 0 {
		closed = []*term{branch(at.op, 0, closed)}
	}
	at.inputs, at.closes = append(closed, open...), nil
}

func (t *tree) group(op Op, inputs []*term) *term {
	if len(inputs) == 1 {
		return inputs[0]
	}
	group := branch(op, 0, inputs)
	t.tally(group)
	return group
}

// tally sets a term's open and closes from its inputs.
func (t *tree) tally(at *term) {
	for _, in := range at.inputs {
		for source, count := range in.open {
			if at.open == nil {
				at.open = map[int]int{}
			}
			at.open[source] += count
		}
	}
	for _, source := range slices.Sorted(maps.Keys(at.open)) {
		if at.open[source] == len(t.leaves[source]) {
			delete(at.open, source)
			at.closes = append(at.closes, source)
		}
	}
}

// linked splits inputs into the smallest groups that share no source.
func linked(inputs []*term) [][]*term {
	users := map[int][]*term{}
	for _, in := range inputs {
		for source := range in.open {
			users[source] = append(users[source], in)
		}
	}
	var groups [][]*term
	seen := map[*term]bool{}
	for _, in := range inputs {
		if seen[in] {
			continue
		}
		seen[in] = true
		group := []*term{in}
		for i := 0; i < len(group); i++ {
			for _, source := range slices.Sorted(maps.Keys(group[i].open)) {
				for _, user := range users[source] {
					if !seen[user] {
						seen[user], group = true, append(group, user)
					}
				}
				delete(users, source)
			}
		}
		groups = append(groups, group)
	}
	return groups
}

// rangeSlack covers the rounding in a term's bounds.
const rangeSlack = 1e-11

// narrow hands windows down the tree. Rounding moves the bounds of terms, so with rounded it trusts
// only the leaves of a Min.
func (t *term) narrow(w window, rounded bool) {
	const mostSiblings = 64 // keeps the search for bends linear
	t.window = w
	for _, in := range t.inputs {
		if in.column != nil {
			continue
		}
		inner := everything
		switch {
		case t.op == SeriesSpeed, rounded && t.op != Min:
		case t.op == Sum:
			slack := rangeSlack * t.most
			inner = window{w.low - (t.most - in.most) - slack, w.high - (t.least - in.least) + slack}
		case len(t.inputs) <= mostSiblings:
			inner = t.withBends(w, in, rounded)
		}
		in.narrow(inner, rounded)
	}
}

// withBends widens w by the values at which another input can take over from in.
func (t *term) withBends(w window, in *term, rounded bool) window {
	include := func(low, high float64) {
		if high > in.least && low < in.most {
			w = window{min(w.low, low), max(w.high, high)}
		}
	}
	for _, other := range t.inputs {
		switch {
		case other == in:
		case other.column != nil:
			for _, v := range other.column.values {
				include(v.High*(1-rangeSlack), v.High*(1+rangeSlack))
			}
		case rounded:
			return everything
		default:
			include(other.least*(1-rangeSlack), other.most*(1+rangeSlack))
		}
	}
	return w
}
