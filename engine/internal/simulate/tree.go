package simulate

import (
	"cmp"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// shape is a part of the structure, with parents before their children.
type shape struct {
	nodes []shapeNode
	index map[*model.Node]int32
	// leaves has an entry for each slot.
	leaves []leaf
	// factors are the profiles that capacities follow, and scaled lists the slots under each stepwise one.
	factors []*calendar.Profile
	scaled  [][]int32
}

type shapeNode struct {
	*model.Node
	parent, gate int32
	inputs       int32
	// pauses lists the ways that its freeze pauses.
	pauses []int32
	// A node is moving if a capacity beneath it changes linearly. Its moving inputs are listed here
	// and stay out of the tree.
	moving                      bool
	movingSlots, movingChildren []int32
}

type leaf struct {
	// node is none if the slot does not feed the tree.
	node, factor int32
	capacity     exact.Wide
}

// newFreezeShape returns what lies beneath the freezing nodes, without capacity factors.
func (p *plan) newFreezeShape() *shape {
	var roots []*model.Node
	seen := map[*model.Node]bool{}
	for _, kind := range p.kinds() {
		if n := len(kind.Freezers); n > 0 && !seen[kind.Freezers[n-1]] {
			roots, seen[kind.Freezers[n-1]] = append(roots, kind.Freezers[n-1]), true
		}
	}
	if roots == nil {
		return nil
	}
	return p.newShape(roots, func(r *rule) *[]int32 { return &r.freezeGates })
}

// watchAdequacy makes a plan of the whole system follow its capacity and its named sets.
func (p *plan) watchAdequacy() {
	s := p.newShape(p.model.Top.Children, func(r *rule) *[]int32 { return &r.capacityGates })
	s.factors = model.CapacityFactors(p.model.Kinds)
	s.scaled = make([][]int32, len(s.factors))
	factorIndex := map[*calendar.Profile]int32{}
	for i, factor := range s.factors {
		factorIndex[factor] = int32(i)
	}
	for i := range s.leaves {
		l, factor := &s.leaves[i], p.slots[i].Factor
		if factor == nil {
			continue
		}
		if l.factor = factorIndex[factor]; !factor.Linear() {
			s.scaled[l.factor] = append(s.scaled[l.factor], int32(i))
			continue
		}
		s.nodes[l.node].movingSlots = append(s.nodes[l.node].movingSlots, int32(i))
		for at := l.node; at != none && !s.nodes[at].moving; at = s.nodes[at].parent {
			if s.nodes[at].moving = true; s.nodes[at].parent != none {
				parent := &s.nodes[s.nodes[at].parent]
				parent.movingChildren = append(parent.movingChildren, at)
			}
		}
		l.node = none
	}
	p.capacity = s
	for _, set := range p.model.Sets {
		p.sets = append(p.sets, p.addRule(set.When))
	}
}

func (p *plan) newShape(roots []*model.Node, gates func(*rule) *[]int32) *shape {
	s := &shape{index: map[*model.Node]int32{}, leaves: slices.Repeat([]leaf{{node: none, factor: none}}, len(p.slots))}
	var add func(node *model.Node, parent int32)
	add = func(node *model.Node, parent int32) {
		at := int32(len(s.nodes))
		next := shapeNode{Node: node, parent: parent, gate: p.addRule(node.FailedWhen), inputs: int32(len(node.Children))}
		if next.gate != none {
			list := gates(&p.rules[next.gate])
			*list = append(*list, at)
		}
		for _, kind := range node.Kinds {
			next.inputs += int32(len(kind.Copies))
			for i, state := range kind.Component.States {
				s.leaves[int(p.firstSlots[kind])+i] = leaf{at, none, exact.Widen(state.Capacity)}
			}
		}
		s.index[node], s.nodes = at, append(s.nodes, next)
		for _, child := range node.Children {
			add(child, at)
		}
	}
	for _, root := range roots {
		add(root, none)
	}
	return s
}

// tree keeps the outputs of a shape's nodes up to date as copies move.
type tree struct {
	*shape
	pools []pool
	// values is what one copy in each slot delivers, and rules holds the history's values of the rules.
	values []exact.Wide
	rules  []float64
	// flipped lists the freezing nodes that have failed or recovered.
	flipped []int32
}

// pool is a node's inputs, and its output.
type pool struct {
	// total is the sum of the inputs that are working, or of their reciprocals.
	total   exact.Wide
	working int32
	// ranked holds the distinct inputs of a node that picks one of them, largest first.
	ranked []rankedInput
	output exact.Wide
}

type rankedInput struct {
	value exact.Wide
	times int32
}

func newTree(s *shape, rules []float64) *tree {
	if s == nil {
		return nil
	}
	return &tree{shape: s, pools: make([]pool, len(s.nodes)), values: make([]exact.Wide, len(s.leaves)), rules: rules}
}

// fill works everything out afresh, with all factors at 1.
func (t *tree) fill(count func(slot int32) int32) {
	for i := range t.pools {
		t.pools[i] = pool{ranked: t.pools[i].ranked[:0]}
	}
	for i, l := range t.leaves {
		t.values[i] = l.capacity
		if n := count(int32(i)); n > 0 && l.node != none {
			t.add(l.node, l.capacity, n)
		}
	}
	for at := int32(len(t.nodes)) - 1; at >= 0; at-- {
		if node := &t.nodes[at]; !node.moving {
			if t.pools[at].output = t.outputOf(at); node.parent != none {
				t.add(node.parent, t.pools[at].output, 1)
			}
		}
	}
	t.flipped = t.flipped[:0]
}

// add brings an input to a node so many times, or takes it away.
func (t *tree) add(at int32, value exact.Wide, times int32) {
	p := &t.pools[at]
	switch op := t.nodes[at].Op; {
	case op != lz.Sum && op != lz.SeriesSpeed:
		i, found := slices.BinarySearchFunc(p.ranked, value.High, func(in rankedInput, x float64) int { return cmp.Compare(x, in.value.High) })
		if !found {
			p.ranked = slices.Insert(p.ranked, i, rankedInput{value, times})
		} else if p.ranked[i].times += times; p.ranked[i].times == 0 {
			p.ranked = slices.Delete(p.ranked, i, i+1)
		}
	case value.High == 0:
	case p.working+times == 0:
		p.total, p.working = exact.Wide{}, 0
	case op == lz.Sum:
		p.total, p.working = p.total.Add(value.Repeated(times)), p.working+times
	default:
		p.total, p.working = p.total.Add(value.Inverse().Repeated(times)), p.working+times
	}
}

// place returns which of its inputs, from the largest, a node picks.
func (n *shapeNode) place() int32 {
	switch n.Op {
	case lz.Min:
		return n.inputs
	case lz.Max:
		return 1
	}
	return int32(n.K)
}

// ungated returns a node's output, leaving its failure condition aside.
func (t *tree) ungated(at int32) exact.Wide {
	node, p := &t.nodes[at], &t.pools[at]
	switch node.Op {
	case lz.Sum:
		return p.total
	case lz.SeriesSpeed:
		if p.working == node.inputs {
			return p.total.Inverse()
		}
	case lz.Min:
		return p.ranked[len(p.ranked)-1].value
	default:
		left := node.place()
		for _, in := range p.ranked {
			if left -= in.times; left <= 0 {
				return in.value
			}
		}
	}
	return exact.Wide{}
}

func (t *tree) shut(at int32) bool {
	gate := t.nodes[at].gate
	return gate != none && t.rules[gate] != 0
}

func (t *tree) outputOf(at int32) exact.Wide {
	if t.shut(at) {
		return exact.Wide{}
	}
	return t.ungated(at)
}

// refresh passes a change of a node's inputs or condition upwards.
func (t *tree) refresh(at int32) {
	for !t.nodes[at].moving {
		node, before, after := &t.nodes[at], t.pools[at].output, t.outputOf(at)
		if after.High == before.High {
			return
		}
		if t.pools[at].output = after; node.pauses != nil && (before.High == 0 || after.High == 0) {
			t.flipped = append(t.flipped, at)
		}
		if at = node.parent; at == none {
			return
		}
		t.add(at, before, -1)
		t.add(at, after, 1)
	}
}

func (t *tree) move(from, to int32) {
	at := max(t.leaves[from].node, t.leaves[to].node)
	if t.leaves[from].node != none {
		t.add(at, t.values[from], -1)
	}
	if t.leaves[to].node != none {
		t.add(at, t.values[to], 1)
	}
	if at != none {
		t.refresh(at)
	}
}

// rescale gives a slot, which holds count copies, a new factor.
func (t *tree) rescale(slot, count int32, factor exact.Wide) {
	l, before := &t.leaves[slot], t.values[slot]
	if t.values[slot] = l.capacity.Mul(factor); count > 0 {
		t.add(l.node, before, -count)
		t.add(l.node, t.values[slot], count)
		t.refresh(l.node)
	}
}
