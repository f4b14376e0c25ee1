package lz

import "github.com/markovcast/markovcast/engine/internal/exact"

// pair plans an operator that is monotone in both inputs, cell by cell.
func (p *planner) pair(a, b variable, op func(a, b exact.Wide) exact.Wide) variable {
	if p.err != nil {
		return p.one
	}
	if a.n < b.n {
		a, b = b, a
	}
	runs, long := make([][]exact.Wide, b.n), a.values.values()
	for j := range runs {
		runs[j] = make([]exact.Wide, a.n)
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
func (p *planner) listedFold(addends []addend, op func(a, b exact.Wide) exact.Wide, budget int) (variable, bool) {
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
