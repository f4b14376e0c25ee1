package lz

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Crossings returns the rising fractions in (0, 1) of a linear move of the Moving sources at which
// a capacity of the system may cross level. Some may be false alarms. It returns nil if there are
// more than most, or too many combinations to look through; otherwise never, even if there are none.
func (p *Plan) Crossings(from, to map[int][][]exact.Number, level float64, most int) []float64 {
	s := &crossingSearch{plan: p, from: from, to: to, level: level, most: most, found: []float64{}}
	if level > AnyCapacity && !s.search(p.root) {
		return nil
	}
	slices.Sort(s.found)
	if s.found = slices.CompactFunc(s.found, func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }); len(s.found) > most {
		return nil
	}
	return s.found
}

// mostCourses bounds the combinations of moving capacities.
const mostCourses = 1 << 16

// course is one possible capacity as a function of the fraction. It is concave, since lines are and
// sums and series speeds keep that; the other operators only choose among their inputs' courses.
type course struct {
	start, end float64
	curve      func(fraction float64) float64 // nil for a straight line
}

func (c course) at(fraction float64) float64 {
	if c.curve != nil {
		return c.curve(fraction)
	}
	return c.start + fraction*(c.end-c.start)
}

func joined(op Op, a, b course) course {
	if op == Sum && a.curve == nil && b.curve == nil {
		return course{start: a.start + b.start, end: a.end + b.end}
	}
	curve := func(fraction float64) float64 {
		if op == Sum {
			return a.at(fraction) + b.at(fraction)
		}
		return 1 / (1/a.at(fraction) + 1/b.at(fraction))
	}
	return course{curve(0), curve(1), curve}
}

type crossingSearch struct {
	plan     *Plan
	from, to map[int][][]exact.Number
	level    float64
	most     int
	found    []float64
}

func (s *crossingSearch) moves(port Port) bool {
	return s.from[port.Source] != nil || s.to[port.Source] != nil
}

func chooses(op Op) bool { return op != Sum && op != SeriesSpeed }

// search notes where node's capacity may cross the level, and reports whether it could tell.
func (s *crossingSearch) search(node *Node) bool {
	moving, still := node.divide(s.moves)
	if moving.empty() {
		return true
	}
	targets := []float64{s.level}
	if chooses(node.Op) {
		for _, child := range moving.Children {
			if !s.search(child) {
				return false
			}
		}
		moving.Children = nil
	} else if !still.empty() {
		// The moving inputs cross where they make up what the others leave to the level.
		if targets = s.valuesOf(still); targets == nil {
			return false
		}
		for i, v := range targets {
			if targets[i] = s.level - v; node.Op == SeriesSpeed {
				targets[i] = s.level * v / (v - s.level)
			}
		}
		slices.Sort(targets)
	}
	courses, ok := s.courses(moving)
	for _, c := range courses {
		if s.note(c, targets); len(s.found) > s.most+mostCourses {
			return false
		}
	}
	return ok
}

// valuesOf lists the capacities of a node that does not move, or returns nil if they are too many.
func (s *crossingSearch) valuesOf(node *Node) []float64 {
	// A lattice may have points that no outcome reaches, so a short list is tried first.
	t, lim := newTree(node, s.plan.sources, false), s.plan.limits
	lim.exactCells, lim.pairs = 0, 1<<12
	p, err := compile(context.Background(), t, Goal{Whole: true}, lim, 0)
	if err != nil {
		lim.exactCells, lim.pairs = 1<<21, 1<<19
		p, err = compile(context.Background(), t, Goal{Whole: true}, lim, 0)
	}
	if err != nil {
		return nil
	}
	values := make([]float64, p.main.n)
	for i := range values {
		values[i] = p.main.values.at(i).High
	}
	return values
}

func (s *crossingSearch) portCourses(port Port) []course {
	ends := [2][][]exact.Number{s.from[port.Source], s.to[port.Source]}
	for i := range ends {
		if ends[i] == nil {
			ends[i] = s.plan.sources[port.Source].Values
		}
	}
	courses := make([]course, len(ends[0]))
	for i := range courses {
		courses[i] = course{start: ends[0][i][port.Index].Float(), end: ends[1][i][port.Index].Float()}
	}
	return withoutRepeats(courses)
}

func withoutRepeats(courses []course) []course {
	seen := map[[3]float64]bool{}
	return slices.DeleteFunc(courses, func(c course) bool {
		key := [3]float64{c.start, c.at(0.5), c.end}
		repeat := seen[key]
		seen[key] = true
		return repeat
	})
}

// courses lists all that node's capacity may follow, unless they are too many.
func (s *crossingSearch) courses(node *Node) (all []course, ok bool) {
	add := func(input []course, copies int) bool {
		if chooses(node.Op) {
			all = append(all, input...)
			return len(all) <= mostCourses
		}
		for done := range copies {
			if all == nil {
				all = input
				continue
			}
			if len(all)*len(input)*(copies-done) > mostCourses {
				return false
			}
			var next []course
			for _, a := range all {
				for _, b := range input {
					next = append(next, joined(node.Op, a, b))
				}
			}
			all = withoutRepeats(next)
		}
		return true
	}
	for _, child := range node.Children {
		if input, ok := s.courses(child); !ok || !add(input, 1) {
			return nil, false
		}
	}
	for _, port := range node.Ports {
		if !add(s.portCourses(port), s.plan.sources[port.Source].Copies) {
			return nil, false
		}
	}
	return all, true
}

// note adds the fractions at which c passes any of the rising targets.
func (s *crossingSearch) note(c course, targets []float64) {
	const halvings = 60
	peak := 1.0
	if c.curve != nil {
		low := 0.0
		for range 2 * halvings {
			if third := (peak - low) / 3; c.at(low+third) < c.at(peak-third) {
				low += third
			} else {
				peak -= third
			}
		}
	}
	for _, side := range [][2]float64{{0, peak}, {peak, 1}} {
		first, last := c.at(side[0]), c.at(side[1])
		i, _ := slices.BinarySearch(targets, min(first, last))
		for ; i < len(targets) && targets[i] < max(first, last); i++ {
			fraction := (targets[i] - first) / (last - first)
			if c.curve != nil {
				low, high := side[0], side[1]
				for range halvings {
					if fraction = (low + high) / 2; (c.at(fraction) < targets[i]) == (first < last) {
						low = fraction
					} else {
						high = fraction
					}
				}
			}
			if 0 < fraction && fraction < 1 {
				s.found = append(s.found, fraction)
			}
		}
	}
}
