package lz

import (
	"math"
	"math/bits"
	"slices"
)

// pair plans an operator that is monotone in both inputs, cell by cell.
func (p *planner) pair(a, b variable, op func(a, b wide) wide) variable {
	if p.err != nil {
		return p.one
	}
	if a.n < b.n {
		a, b = b, a
	}
	runs, long := make([][]wide, b.n), a.values.values()
	for j := range runs {
		runs[j] = make([]wide, a.n)
		y := b.values.at(j)
		for i, x := range long {
			runs[j][i] = op(x, y)
		}
	}
	values := union(runs)
	v := onLatticeOf(p.variable(listed(values)), a, b)
	s := &pair{out: v.slot, a: a.slot, b: b.slot}
	for _, run := range runs {
		s.cell = append(s.cell, positions(values, run))
	}
	p.emit(s, scalarWork*float64(a.n*b.n+v.n))
	return v
}

// listedFold combines addends one copy at a time, listing every value. It gives up and leaves no
// trace if that takes more than budget pairs.
func (p *planner) listedFold(addends []addend, op func(a, b wide) wide, budget int) (variable, bool) {
	before, ahead := p.program, 0
	for _, a := range addends {
		ahead += a.copies * a.n
	}
	v := addends[0].variable
	ahead -= v.n
	for i, a := range addends {
		for done := range a.copies {
			if i == 0 && done == 0 {
				continue
			}
			// Supports never shrink, so this much is still to come.
			if v.n*ahead > budget {
				p.program = before
				return p.one, false
			}
			budget, ahead = budget-v.n*a.n, ahead-a.n
			v = p.pair(v, a.variable, op)
		}
	}
	return v, true
}

func (p *planner) series(addends []addend) variable {
	// Copies that either run or stand need only a few squarings, and inputs with few values go first.
	pairs := 0
	for i, a := range addends {
		if a.copies > 1 && (a.n == 1 || a.n == 2 && a.values.at(0).hi == 0) {
			addends[i] = addend{balanced(addends[i:i+1], func(a, b variable) variable { return p.pair(a, b, inSeries) }), 1}
		}
		pairs += 2*bits.Len(uint(addends[i].copies)) - 1
	}
	slices.SortStableFunc(addends, func(a, b addend) int { return a.n - b.n })
	v, ok := p.listedFold(addends, inSeries, p.limits.pairs)
	if !ok {
		if p.rounding == 0 {
			return p.fail(errInexact)
		}
		each := max(p.limits.pairs/pairs, 16)
		side := int(math.Sqrt(float64(each)))
		combine := func(a, b variable) variable {
			b = p.coarsened(b, max(side, each/a.n))
			return p.pair(p.coarsened(a, each/b.n), b, inSeries)
		}
		v = balanced(addends[:1], combine)
		for i := 1; i < len(addends); i++ {
			v = combine(v, balanced(addends[i:i+1], combine))
		}
	}
	v.offLattice = true
	return v
}

// coarsened rounds v to about most of its own values, evenly spread in their logarithms. Zero and
// the greatest value stay as they are.
func (p *planner) coarsened(v variable, most int) variable {
	if v.n <= most || p.err != nil {
		return v
	}
	values := v.values.values()
	positive := max(0, slices.IndexFunc(values, func(x wide) bool { return x.hi > 0 }))
	origin := math.Log(values[positive].hi)
	scale := float64(most) / (math.Log(values[v.n-1].hi) - origin + 0x1p-40)
	var kept []wide
	cell, previous := make([]int32, v.n), math.NaN()
	for i, x := range values {
		bucket := math.Floor((math.Log(x.hi) - origin) * scale)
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
