package compose

import (
	"context"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// source is one independent input of the Lz composition: a group, or a bundle of the groups that
// failure conditions read together.
type source struct {
	members []*view.View
	factors []*calendar.Profile
	// A bundle has gates, the nodes whose conditions it settles, and a layout.
	gates  []*model.Node
	layout *view.Layout
	// ports are the nodes that the capacities feed. One more port follows for each of the outerGates,
	// which is zero while its node's condition holds.
	ports      []*model.Node
	outerGates []*model.Node
}

// moving reports whether the source's values change from one instant to the next, and only they.
func (s *source) moving() bool {
	return s.gates == nil && slices.ContainsFunc(s.factors, (*calendar.Profile).Linear)
}

func (c *Composer) findSources() {
	m := c.model
	bundles := model.NewPartition(len(c.views))
	gates := make([][]*model.Node, len(c.views))
	for _, node := range m.Nodes {
		groups := view.GroupsRead(m, node.FailedWhen)
		if len(groups) == 0 || c.views[groups[0].Index].Owns(node) {
			continue
		}
		for _, group := range groups {
			bundles.Join(groups[0].Index, group.Index)
		}
		gates[groups[0].Index] = append(gates[groups[0].Index], node)
	}
	c.sourceOf = make([]int, len(c.views))
	for _, block := range bundles.Blocks() {
		s := &source{ports: c.views[block[0]].Ports}
		var kinds []*model.Kind
		for _, group := range block {
			s.members, s.gates = append(s.members, c.views[group]), append(s.gates, gates[group]...)
			kinds, c.sourceOf[group] = append(kinds, m.Groups[group].Kinds...), len(c.sources)
		}
		if s.gates != nil {
			s.layout = view.NewLayout(kinds)
			s.ports, s.outerGates = s.layout.Ports, slices.DeleteFunc(slices.Clone(s.gates), s.layout.Owns)
		}
		if s.factors = model.CapacityFactors(kinds); len(s.ports) > 0 { // a demand process has none
			c.sources = append(c.sources, s)
		}
	}
}

// buildTree returns what is left of the structure above the sources' ports. A node whose condition
// always holds gets a gate from an extra source that is always zero.
func (c *Composer) buildTree() error {
	ports, gates := map[*model.Node][]lz.Port{}, map[*model.Node]lz.Port{}
	for i, s := range c.sources {
		for index, node := range s.ports {
			ports[node] = append(ports[node], lz.Port{Source: i, Index: index})
		}
		for j, node := range s.outerGates {
			gates[node] = lz.Port{Source: i, Index: len(s.ports) + j}
		}
	}
	built := make([]*lz.Node, len(c.model.Nodes))
	for _, node := range slices.Backward(c.model.Nodes) { // children before parents
		next := &lz.Node{Op: node.Op, K: node.K, Ports: ports[node]}
		for _, child := range node.Children {
			if built[child.Index] != nil {
				next.Children = append(next.Children, built[child.Index])
			}
		}
		if len(next.Ports)+len(next.Children) == 0 {
			continue
		}
		gate, gated := gates[node]
		if !gated && node.FailedWhen != nil {
			var err error
			if gated, err = c.model.Holds(node.FailedWhen, c.scratch); err != nil {
				return err
			}
			if gate = (lz.Port{Source: len(c.sources) + c.zeroSources}); gated {
				c.zeroSources++
			}
		}
		if built[node.Index] = next; gated {
			built[node.Index] = &lz.Node{Op: lz.Min, Children: []*lz.Node{next}, Ports: []lz.Port{gate}}
		}
	}
	if c.root = built[0]; len(c.root.Ports) == 0 {
		c.root = c.root.Children[0]
	}
	return nil
}

// valuesAt returns a source's capacities at time t, by outcome and port, and a bundle's fold.
func (c *Composer) valuesAt(ctx context.Context, s *source, t float64) ([][]exact.Number, *fold, error) {
	members := make([][][]exact.Number, len(s.members))
	for i, v := range s.members {
		var err error
		if members[i], err = v.Values(c.scratch, t); err != nil {
			return nil, nil, err
		}
	}
	if s.gates == nil {
		return members[0], nil, nil
	}
	rules := make([]*model.Rule, len(s.gates))
	for i, node := range s.gates {
		rules[i] = node.FailedWhen
	}
	f, err := newFold(ctx, c.meter, rules, s.members, members)
	if err != nil {
		return nil, nil, err
	}
	open := make([]exact.Number, len(s.outerGates))
	for i, node := range s.outerGates {
		open[i] = node.Installed().Mul(c.largestFactor)
	}
	values := make([][]exact.Number, len(f.ends))
	for outcome, end := range f.ends {
		feed := caseFeed{c, s, f, end}
		if values[outcome], err = s.layout.Values(nil, feed); err != nil {
			return nil, nil, err
		}
		for i, node := range s.outerGates {
			if values[outcome] = append(values[outcome], open[i]); end.holds(slices.Index(s.gates, node)) {
				values[outcome][len(s.ports)+i] = exact.Number{}
			}
		}
	}
	return values, f, nil
}

type caseFeed struct {
	composer *Composer
	source   *source
	fold     *fold
	end      foldCase
}

func (f caseFeed) Inputs(dst []lz.Input, node *model.Node) []lz.Input {
	if at, fed := f.fold.nodes[node]; fed {
		return append(dst, f.end.inputs[at]...)
	}
	return dst
}

func (f caseFeed) Failed(node *model.Node) (bool, error) {
	if i := slices.Index(f.source.gates, node); i >= 0 {
		return f.end.holds(i), nil
	}
	return f.composer.model.Holds(node.FailedWhen, f.composer.scratch) // it reads nothing
}
