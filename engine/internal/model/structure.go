package model

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/lz"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

type inputs interface {
	GetComponents() []string
	GetParts() []*pb.Structure
}

func inputsOf(source *pb.Structure) (op lz.Op, fieldName string, in inputs) {
	switch kind := source.GetKind().(type) {
	case *pb.Structure_Sum:
		return lz.Sum, "sum", kind.Sum
	case *pb.Structure_Min:
		return lz.Min, "min", kind.Min
	case *pb.Structure_Max:
		return lz.Max, "max", kind.Max
	case *pb.Structure_KOutOfN:
		return lz.KthLargest, "k_out_of_n", kind.KOutOfN
	case *pb.Structure_SeriesSpeed:
		return lz.SeriesSpeed, "series_speed", kind.SeriesSpeed
	}
	return lz.Sum, "", nil
}

func deeperThan(source *pb.Structure, depth int) bool {
	_, _, in := inputsOf(source)
	if in == nil {
		return false
	}
	return depth == 0 || slices.ContainsFunc(in.GetParts(), func(part *pb.Structure) bool { return deeperThan(part, depth-1) })
}

func (c *compiler) compileStructure(source *pb.Structure) {
	const field = "system.structure"
	c.model.Top = &Node{Field: field}
	c.model.Nodes = []*Node{c.model.Top}
	root := c.compileNode(field, source, c.model.Top)
	for _, component := range c.model.Components {
		var missing []int
		for i := range c.copies[component] {
			if facts := &c.copies[component][i]; source.GetKind() == nil {
				facts.node = root
			} else if facts.node == nil {
				missing = append(missing, i+1)
			}
		}
		if len(missing) > 0 && c.components[component.Name] == component {
			c.fail(field, "leaves out %s; every component stands in the structure once, so add it to a node's components", quote(component.CopiesName(missing)))
		}
	}
}

func (c *compiler) compileNode(field string, source *pb.Structure, parent *Node) *Node {
	op, fieldName, in := inputsOf(source)
	node := &Node{Field: field, Index: len(c.model.Nodes), Op: op, Parent: parent, Freeze: source.GetFreezeWhenFailed()}
	node.FailedWhen = c.condition(field+".failed_when", source.GetFailedWhen())
	c.model.Nodes, parent.Children = append(c.model.Nodes, node), append(parent.Children, node)
	if in == nil {
		if parent != c.model.Top {
			c.fail(field, "is empty; give sum, min, max, k_out_of_n or series_speed")
		}
		return node
	}
	field += "." + fieldName
	count := len(in.GetParts())
	for i, reference := range in.GetComponents() {
		component, first, last := c.resolve(item(field+".components", i), reference)
		count += max(1, last-first+1)
		for number := first; number <= last; number++ {
			facts := &c.copies[component][number-1]
			if facts.node != nil {
				c.fail(item(field+".components", i), "%s already stands in %s; a component can be used once", quote(reference), facts.node.Field)
				break
			}
			facts.node = node
		}
	}
	for i, part := range in.GetParts() {
		c.compileNode(item(field+".parts", i), part, node)
	}
	if node.K = int(source.GetKOutOfN().GetK()); count == 0 {
		c.fail(field, "has no inputs; give components or parts")
	} else if op == lz.KthLargest && (node.K < 1 || node.K > count) {
		c.fail(field+".k", "is %d; give a number from 1 to %d, the number of inputs", node.K, count)
	}
	return node
}

func (c *compiler) checkFailureConditions() {
	for _, node := range c.model.Nodes {
		for _, kind := range c.model.Reads(node.FailedWhen) {
			if !node.Contains(kind.Node) {
				c.fail(node.FailedWhen.Field, "reads %s, which is not beneath this node; move the condition to a node above both", quote(kind.Name()))
			}
		}
	}
}

// Contains reports whether other is this node or lies beneath it.
func (n *Node) Contains(other *Node) bool {
	for other != nil && other != n {
		other = other.Parent
	}
	return other == n
}
