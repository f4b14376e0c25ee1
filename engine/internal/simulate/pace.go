package simulate

import (
	"cmp"
	"context"
	"math"
	"sort"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/formula"
	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// link is a move between two states, with about how long it takes to come.
type link struct {
	from, to int32
	hours    float64
}

// closedClasses returns the sets of states that the links of up to so many hours do not lead out of.
func closedClasses(states int, links []link, hours float64) [][]int32 {
	targets := make([][]int32, states)
	for _, l := range links {
		if l.hours <= hours && l.from != l.to {
			targets[l.from] = append(targets[l.from], l.to)
		}
	}
	graph := &ctmc.Sparse{Start: []int32{0}}
	for _, list := range targets {
		for _, to := range list {
			graph.Column, graph.Value = append(graph.Column, to), append(graph.Value, 1)
		}
		graph.Start = append(graph.Start, int32(len(graph.Column)))
	}
	return ctmc.ClosedClasses(graph)
}

// pace is how fast a plan's copies would forget their start if every condition held.
type pace struct {
	// links are between slots. Those whose time is not known count as the slowest.
	links []link
	// slowest is the mean time of the slowest move. settling leaves out the moves that settling can do
	// without, such as a rare failure that is soon repaired, but no clock, since its age must settle too.
	slowest, settling float64
}

func (p *plan) pace() pace {
	var result pace
	best := map[int]float64{}
	for _, c := range p.copies {
		best[c.Kind.Slot+c.Kind.Component.Best]++
	}
	add := func(from int32, to int, hours float64) {
		if !math.IsInf(hours, 1) {
			result.links, result.slowest = append(result.links, link{from, int32(to), hours}), max(result.slowest, hours)
		}
	}
	for i := range p.ways {
		w := &p.ways[i]
		hours := w.meanHours(best)
		if w.Clock != nil {
			result.settling = max(result.settling, hours)
		}
		for _, branch := range w.Branches {
			add(w.slot, int(p.firstSlots[p.slots[w.slot].kind])+branch.To, hours/branch.Probability)
		}
		for j := 0; w.shock != nil && j < len(w.shock.Strikes); j++ {
			strike := w.shock.Strikes[j]
			for from, struck := range strike.From {
				if first := p.firstSlots[strike.Kind]; struck {
					add(first+int32(from), int(first)+strike.To, hours)
				}
			}
		}
	}
	for i := range result.links {
		result.links[i].hours = cmp.Or(result.links[i].hours, result.slowest)
	}
	sort.SliceStable(result.links, func(a, b int) bool { return result.links[a].hours < result.links[b].hours })
	classes := len(closedClasses(len(p.slots), result.links, result.slowest))
	needed := sort.Search(len(result.links), func(i int) bool {
		return len(closedClasses(len(p.slots), result.links, result.links[i].hours)) == classes
	})
	if needed < len(result.links) {
		result.settling = max(result.settling, result.links[needed].hours)
	}
	return result
}

// meanHours returns about how long a way takes in the long run: +Inf for never, and 0 if not known.
func (w *way) meanHours(counts map[int]float64) float64 {
	switch {
	case w.Schedule != nil && w.Schedule.Period().IsZero():
		return math.Inf(1)
	case w.Schedule != nil:
		return w.Schedule.Period().Float()
	case w.Clock != nil:
		return memoryOf(w.Clock, w.draw)
	}
	rate := w.rate
	if z := w.hazard; z != nil && z.period > 0 {
		rate *= z.sums[len(z.sums)-1] / z.period
	} else if z != nil {
		rate *= z.values[len(z.values)-1]
	}
	if w.Formula == nil || rate == 0 {
		return 1 / rate
	}
	value, _ := w.Formula.Substitute(func(count int) *formula.Expr { return formula.Constant(counts[count]) }).Value()
	if value > 0 {
		return 1 / (rate * value)
	}
	return 0
}

// memoryOf returns about E[X^2] / E[X]: the mean length of the time that covers a random moment.
func memoryOf(clock *model.Clock, draw duration) float64 {
	const draws = 64
	s, law := newSource(context.Background()), lawOf(clock)
	if fixed, ok := law.(lifetime.Deterministic); ok {
		return fixed.Hours
	}
	var weights, sum float64
	for i := 0; i < draws && s.steps < mostPhaseSteps; i++ {
		if law != nil {
			weights, sum = weights+1, sum+lengthBiased(s, law)
		} else if x := draw(s); x > 0 {
			weights, sum = weights+x, sum+x*x
		}
	}
	return sum / max(weights, math.SmallestNonzeroFloat64)
}

// reachable marks the slots that the copies' starts and best states could lead to.
func (p *plan) reachable(links []link) []bool {
	targets, reached := make([][]int32, len(p.slots)), make([]bool, len(p.slots))
	for _, l := range links {
		targets[l.from] = append(targets[l.from], l.to)
	}
	var frontier []int32
	for _, c := range p.copies {
		frontier = append(frontier, c.firstSlot+int32(c.Kind.Component.Best))
		for _, possible := range c.Start.States {
			frontier = append(frontier, c.firstSlot+int32(possible.To))
		}
	}
	for i := 0; i < len(frontier); i++ {
		if slot := frontier[i]; !reached[slot] {
			reached[slot], frontier = true, append(frontier, targets[slot]...)
		}
	}
	return reached
}
