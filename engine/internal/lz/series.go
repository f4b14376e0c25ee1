package lz

import (
	"math"
	"math/bits"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

func (p *planner) series(t *term, addends []addend) variable {
	step, cells := p.slownessLattice(t.inputs)
	if cells <= 8*combinations(measure(addends)) && cells > 0 {
		return p.latticeSeries(addends, step)
	}
	// Copies that either run or stand need only a few squarings, and inputs with few values go first.
	for i, a := range addends {
		if a.copies > 1 && (a.n == 1 || a.n == 2 && a.values.at(0).High == 0) {
			addends[i] = addend{balanced(addends[i:i+1], func(a, b variable) variable { return p.pair(a, b, inSeries) }), 1}
		}
	}
	slices.SortStableFunc(addends, func(a, b addend) int { return a.n - b.n })
	v, ok := p.listedFold(addends, inSeries, p.limits.pairs)
	switch {
	case ok:
	case cells > 0:
		return p.latticeSeries(addends, step)
	case p.rounding == 0:
		return p.fail(errUnaffordable)
	default:
		v = p.roundedSeries(addends, t.window)
	}
	v.offLattice = true
	return v
}

// roundedSeries coarsens both sides before each pairing.
func (p *planner) roundedSeries(addends []addend, w window) variable {
	pairings, margin := 0, 1/w.low
	for _, a := range addends {
		pairings += 2*bits.Len(uint(a.copies)) - 1
		margin -= float64(a.copies) / a.values.last().High
	}
	each := max(p.limits.pairs/2/pairings, 16)
	side := int(math.Sqrt(float64(each)))
	combine := func(a, b variable) variable {
		b = p.coarsened(b, max(side, each/a.n), margin)
		return p.pair(p.coarsened(a, each/b.n, margin), b, inSeries)
	}
	v := balanced(addends[:1], combine)
	for i := 1; i < len(addends); i++ {
		v = combine(v, balanced(addends[i:i+1], combine))
	}
	return v
}

// coarsened rounds v to about most of its own values, evenly spread in their logarithms. If there
// is a margin by which the reciprocal may grow before the series is short, most go within it. Zero
// and the greatest value stay as they are.
func (p *planner) coarsened(v variable, most int, margin float64) variable {
	if v.n <= most || p.err != nil {
		return v
	}
	values := v.values.values()
	positive := max(0, slices.IndexFunc(values, func(x exact.Wide) bool { return x.High > 0 }))
	origin := math.Log(values[positive].High)
	scale := float64(most) / (math.Log(values[v.n-1].High) - origin + 0x1p-40)
	top, focus := values[v.n-1].High, 0.0
	if margin = min(margin, 1/values[positive].High-1/top); margin > 0 {
		scale, focus = scale/4, 0.75*float64(most)/margin
	}
	var kept []exact.Wide
	cell, previous := make([]int32, v.n), math.NaN()
	for i, x := range values {
		bucket := (math.Log(x.High) - origin) * scale
		if focus > 0 {
			bucket -= focus * min(margin, 1/x.High-1/top)
		}
		bucket = math.Floor(bucket)
		if i < positive || i == v.n-1 || bucket != previous {
			kept = append(kept, x)
		} else if p.rounding > 0 {
			kept[len(kept)-1] = x
		}
		cell[i], previous = int32(len(kept)-1), bucket
	}
	out := onLatticeOf(p.variable(listed(kept)), v)
	p.emit(&gather{out.slot, []placed{{v.slot, cell}}}, scalarWork*float64(v.n))
	return out
}

// slownessLattice returns the step of a lattice that holds the reciprocals of all inputs, and the cells
// that their sum needs; or 0 cells, unless all are leaves and the sum is affordable.
func (p *planner) slownessLattice(inputs []*term) (step exact.Wide, cells float64) {
	var unit exact.Number
	var span, terms float64
	for _, in := range inputs {
		if in.column == nil || in.most == 0 || len(in.open) > 0 {
			return exact.Wide{}, 0
		}
		slowest := in.most
		for _, speed := range in.column.byOutcome {
			if !speed.IsZero() {
				unit, slowest = exact.GCD(unit, exact.Int(1).Quo(speed)), min(slowest, speed.Float())
			}
		}
		span += float64(in.copies) * (1/slowest - 1/in.most)
		if step = exact.Widen(unit); span/step.High > p.limits.exactCells/16 || step.High*in.most*mostPoints < 1 {
			return exact.Wide{}, 0
		}
		terms += float64(in.copies * len(in.column.values))
	}
	if cells = span/step.High + 1; terms*cells > p.limits.exactWork {
		return exact.Wide{}, 0
	}
	return step, cells
}

// latticeSeries adds up reciprocals, with copies by squaring where that takes fewer terms.
func (p *planner) latticeSeries(addends []addend, step exact.Wide) variable {
	var inputs []variable
	for _, a := range addends {
		if shifts := slowdowns(a.variable, step); a.copies > fewCopies && shifts[len(shifts)-1] <= a.n {
			a = addend{balanced([]addend{a}, func(x, y variable) variable { return p.slownessChain([]variable{x, y}, step) }), 1}
		}
		inputs = append(inputs, slices.Repeat([]variable{a.variable}, a.copies)...)
	}
	slices.SortStableFunc(inputs, func(a, b variable) int { return b.n - a.n })
	return p.slownessChain(inputs, step)
}

// slowdowns returns, from the greatest speed down to the least positive one, the steps by which its
// reciprocal exceeds that of the greatest.
func slowdowns(v variable, step exact.Wide) (shifts []int) {
	least := exact.Wide{High: 1}.Over(v.values.last())
	for i := v.n - 1; i >= 0 && v.values.at(i).High > 0; i-- {
		shifts = append(shifts, int(math.Round(exact.Wide{High: 1}.Over(v.values.at(i)).Minus(least)/step.High)))
	}
	return shifts
}

// slownessChain counts down from the greatest speed. A stopped input shifts the sum to the edge, which
// lies past all that running inputs can reach, so the edge and the far cell both mean a speed of 0.
func (p *planner) slownessChain(inputs []variable, step exact.Wide) variable {
	if p.err != nil {
		return p.one
	}
	s := &chain{fromTop: true}
	var least exact.Wide
	running, terms := 0, 0
	for _, in := range inputs {
		shifts := slowdowns(in, step)
		s.links = append(s.links, link{in.slot, shifts})
		least, running = least.Add(exact.Wide{High: 1}.Over(in.values.last())), running+shifts[len(shifts)-1]
	}
	for i := range s.links {
		l := &s.links[i]
		if len(l.shifts) < l.n {
			l.shifts = append(l.shifts, running+1)
		}
		s.span, terms = s.span+l.reach(), terms+l.n
		p.needStrip(running+1, l.reach(), l.n)
	}
	s.edge = min(s.span, running+1)
	values := make([]exact.Wide, min(s.span, running+2)+1)
	for x := range running + 1 {
		values[len(values)-1-x] = exact.Wide{High: 1}.Over(least.Add(step.Times(float64(x))))
	}
	v := p.variable(listed(values))
	s.out, v.offLattice = v.slot, true
	p.emit(s, float64(terms)*float64(s.edge))
	return p.gather(union([][]exact.Wide{values}), v)
}

// inSeries returns 1 / (1/a + 1/b), in a form that cannot overflow.
func inSeries(a, b exact.Wide) exact.Wide {
	if a.High <= 0 || b.High <= 0 {
		return exact.Wide{}
	}
	if a.High > b.High {
		a, b = b, a
	}
	return a.Over(a.Over(b).Add(exact.Wide{High: 1}))
}
