package ctmc

import "slices"

// ClosedClasses returns the sets of states that reach each other and nothing else, each in
// ascending order and ordered by their first states. A rate of zero is no transition.
func ClosedClasses(rates *Sparse) [][]int32 {
	classes, _ := classify(rates, func(int) bool { return true })
	return classes
}

// classify splits the states that can be reached from the roots into closed classes and transient
// states. It is Tarjan's search for strong components, with a stack of its own.
func classify(rates *Sparse, isRoot func(state int) bool) (classes [][]int32, transient []int32) {
	const unseen, finished = 0, -1
	n := rates.rows()
	order, low := make([]int32, n), make([]int32, n)
	leaves := make([]bool, n) // the state has a transition to another component
	type frame struct{ state, entry, stackBase int32 }
	var path []frame
	var stack []int32
	seen := int32(0)
	enter := func(state int32) {
		seen++
		order[state], low[state] = seen, seen
		path = append(path, frame{state, rates.Start[state], int32(len(stack))})
		stack = append(stack, state)
	}
	for root := range n {
		if order[root] == unseen && isRoot(root) {
			enter(int32(root))
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			i := top.state
			if top.entry < rates.Start[i+1] {
				switch j := rates.Column[top.entry]; {
				case rates.Value[top.entry] == 0:
				case order[j] == unseen:
					enter(j)
					continue // the entry is looked at again on return
				case order[j] == finished:
					leaves[i] = true
				default:
					low[i] = min(low[i], low[j])
				}
				top.entry++
				continue
			}
			if low[i] == order[i] {
				component := stack[top.stackBase:]
				for _, j := range component {
					order[j] = finished
				}
				if slices.ContainsFunc(component, func(j int32) bool { return leaves[j] }) {
					transient = append(transient, component...)
				} else {
					classes = append(classes, slices.Sorted(slices.Values(component)))
				}
				stack = stack[:top.stackBase]
			}
			path = path[:len(path)-1]
		}
	}
	slices.SortFunc(classes, func(a, b []int32) int { return int(a[0] - b[0]) })
	slices.Sort(transient)
	return classes, transient
}
