package ctmc

import (
	"context"
	"math"
	"slices"
)

const (
	coarsestStates = 100
	// leastWeight keeps every state of a multilevel iterate positive.
	leastWeight = 1e-200
)

// level is one chain in a hierarchy of ever smaller ones. Each state joins a group with a state that
// it moves to quickly, so Gauss-Seidel sweeps settle the shares within groups, and the slow flows
// that defeat sweeps are left to the chain of the groups. The smallest chain is eliminated.
type level struct {
	balance
	inflow *Sparse   // the rates transposed, each row in the order of its sources
	later  []int32   // for each row of inflow, its first entry whose source is a later state
	exit   []float64 // with the leak

	group   []int32
	share   []float64 // each state's part of its group
	merged  []int32   // for each rate, its entry in the coarser rates, or -1 within a group
	coarser *level
	direct  *factors

	x, b []float64 // scratch for the finer level
}

func newLevel(system balance) *level {
	n := system.rates.rows()
	l := &level{balance: system, share: make([]float64, n), later: make([]int32, n), x: make([]float64, n), b: make([]float64, n)}
	l.update()
	for j := range n {
		sources, _ := l.inflow.row(j)
		at, _ := slices.BinarySearch(sources, int32(j))
		l.later[j] = l.inflow.Start[j] + int32(at)
	}
	return l
}

// update follows a change in the rates or the leak.
func (l *level) update() {
	l.inflow, l.exit = l.rates.transposed(), l.rates.rowSums()
	for i, leak := range l.leak {
		l.exit[i] += leak
	}
}

// pairStates puts each state in a group of two or more, along its fastest transitions.
func (l *level) pairStates() {
	const strong = 0.4 // of the state's fastest rate
	l.group = slices.Repeat([]int32{-1}, len(l.exit))
	fastest := func(i int, among func(j int32, rate float64) bool) (target int32, top float64) {
		columns, values := l.rates.row(i)
		target = -1
		for e, j := range columns {
			if values[e] > top && among(j, values[e]) {
				target, top = j, values[e]
			}
		}
		return target, top
	}
	// States that mostly leak go together. In another group their flow would hide that group's own.
	best, top := make([]int32, len(l.group)), make([]float64, len(l.group))
	sinks := int32(-1)
	for i := range l.group {
		best[i], top[i] = fastest(i, func(int32, float64) bool { return true })
		if best[i] < 0 || l.leak != nil && l.leak[i] > top[i] {
			if sinks < 0 {
				sinks = int32(i)
			}
			l.group[i] = sinks
		}
	}
	for i := range l.group {
		if l.group[i] >= 0 {
			continue
		}
		if j, _ := fastest(i, func(j int32, rate float64) bool { return l.group[j] < 0 && rate >= strong*top[i] }); j >= 0 {
			l.group[i], l.group[j] = int32(i), int32(i)
		}
	}
	for i, group := range l.group {
		if group < 0 {
			l.group[i] = l.group[best[i]]
		}
	}
}

// groupPattern returns the chain of the groups, with rates yet to be set.
func (l *level) groupPattern() balance {
	groups := newPartition(l.group)
	coarse := balance{rates: newSparse(groups.count(), len(l.rates.Column)/2)}
	if l.leak != nil {
		coarse.leak = make([]float64, groups.count())
	}
	l.merged = make([]int32, len(l.rates.Column))
	place := make([]int32, groups.count()) // in the coarse rates, plus 1
	for g := range groups.count() {
		for _, i := range groups.members(g) {
			for e := l.rates.Start[i]; e < l.rates.Start[i+1]; e++ {
				to := l.group[l.rates.Column[e]]
				if int(to) == g {
					l.merged[e] = -1
					continue
				}
				if place[to] <= coarse.rates.Start[g] {
					coarse.rates.add(to, 0)
					place[to] = int32(len(coarse.rates.Column))
				}
				l.merged[e] = place[to] - 1
			}
		}
		coarse.rates.endRow()
	}
	return coarse
}

// coarsen sets the coarser level to the chain of the groups under the weights x.
func (l *level) coarsen(x, b []float64) {
	var coarse balance
	if l.coarser == nil {
		l.pairStates()
		coarse = l.groupPattern()
	} else {
		coarse = l.coarser.balance
	}
	mass := make([]float64, coarse.rates.rows())
	for i, g := range l.group {
		mass[g] += x[i]
	}
	clear(coarse.rates.Value)
	clear(coarse.leak)
	for i, g := range l.group {
		share := x[i] / mass[g]
		l.share[i] = share
		for e := l.rates.Start[i]; e < l.rates.Start[i+1]; e++ {
			if entry := l.merged[e]; entry >= 0 {
				coarse.rates.Value[entry] += share * l.rates.Value[e]
			}
		}
		if l.leak != nil {
			coarse.leak[g] += share * l.leak[i]
		}
	}
	if l.coarser == nil {
		l.coarser = newLevel(coarse)
	} else {
		l.coarser.update()
	}
	l.coarser.x = mass
	clear(l.coarser.b)
	for i, g := range l.group {
		l.coarser.b[g] += b[i]
	}
}

// improve brings a positive x closer to the solution for b >= 0, without subtracting.
func (l *level) improve(ctx context.Context, x, b []float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if len(x) <= coarsestStates {
		return l.solveDirectly(ctx, x, b)
	}
	relax := func(j int) { x[j] = max((b[j]+l.inflow.dot(j, x))/l.exit[j], leastWeight) }
	for j := range x {
		relax(j)
	}
	l.coarsen(x, b)
	if err := l.coarser.improve(ctx, l.coarser.x, l.coarser.b); err != nil {
		return err
	}
	for i, g := range l.group {
		x[i] = l.share[i] * l.coarser.x[g]
	}
	for j := range slices.Backward(x) {
		relax(j)
	}
	return nil
}

func (l *level) solveDirectly(ctx context.Context, x, b []float64) (err error) {
	last := int32(slices.Index(x, slices.Max(x)))
	if l.direct, err = eliminate(ctx, l.balance, last, oneSolve); err != nil {
		return err
	}
	if l.leak == nil {
		copy(x, l.direct.stationary())
	} else {
		copy(x, b)
		l.direct.solve(x)
	}
	return nil
}

// approximate sets x to a rough solution for a b of any sign, linear in b, under the weights that
// improve last used.
func (l *level) approximate(x, b []float64) {
	if l.direct != nil {
		copy(x, b)
		l.direct.solve(x)
		return
	}
	flow := func(from, to int32) (total float64) {
		values := l.inflow.Value[from:to]
		for e, i := range l.inflow.Column[from:to] {
			total += values[e] * x[i]
		}
		return total
	}
	for j := range x {
		x[j] = (b[j] + flow(l.inflow.Start[j], l.later[j])) / l.exit[j]
	}
	clear(l.coarser.b)
	for j, g := range l.group { // the residual is the inflow that the sweep has not seen
		l.coarser.b[g] += flow(l.later[j], l.inflow.Start[j+1])
	}
	l.coarser.approximate(l.coarser.x, l.coarser.b)
	for i, g := range l.group {
		x[i] += l.share[i] * l.coarser.x[g]
	}
	for j := range slices.Backward(x) {
		x[j] = (b[j] + l.inflow.dot(j, x)) / l.exit[j]
	}
}

// roughSolution returns a solution for b >= 0 that is good enough to group the states by.
func (l *level) roughSolution(ctx context.Context, b []float64) ([]float64, error) {
	const most = 24
	x := make([]float64, len(b))
	for i := range x {
		x[i] = 1 / float64(len(x))
		if l.leak != nil {
			x[i] = leastWeight
		}
	}
	for k := 1; ; k++ {
		before := slices.Clone(x)
		l.coarser = nil
		if err := l.improve(ctx, x, b); err != nil {
			return nil, err
		}
		// Wrong shares in a group spoil every later cycle, even if the group is an unlikely one.
		negligible, settled := 1e-30*sum(x), true
		for i, v := range x {
			settled = settled && math.Abs(v-before[i]) <= 0.25*v+negligible
		}
		if settled || k == most {
			return x, nil
		}
	}
}
