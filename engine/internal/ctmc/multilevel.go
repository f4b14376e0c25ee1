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
	all := func(int32, float64) bool { return true }
	for i := range l.group {
		if l.group[i] < 0 {
			_, top := fastest(i, all)
			if j, _ := fastest(i, func(j int32, rate float64) bool { return l.group[j] < 0 && rate >= strong*top }); j >= 0 {
				l.group[i], l.group[j] = int32(i), int32(i)
			}
		}
	}
	sinks := int32(-1)
	for i := range l.group {
		if l.group[i] >= 0 {
			continue
		}
		if j, _ := fastest(i, all); j >= 0 {
			l.group[i] = l.group[j]
			continue
		}
		if sinks < 0 {
			sinks = int32(i)
		}
		l.group[i] = sinks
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
	const fewest, most = 3, 12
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
		if k == most || k >= fewest && distance1(x, before) < 0.05*sum(x) {
			return x, nil
		}
	}
}

// iterate solves the system for b >= 0, which is nil without a leak, to a tolerance relative to
// the solution's sum. That error is in Report.Absolute for a law and in Report.Relative otherwise.
func (system balance) iterate(ctx context.Context, b []float64, tolerance float64) ([]float64, Report, error) {
	const mostCycles, patience, rounding, regroupEvery = 3000, 100, 4e-15, 50
	if b == nil {
		b = make([]float64, system.rates.rows())
	}
	l := newLevel(system)
	x, err := l.roughSolution(ctx, b)
	if err != nil {
		return nil, Report{}, err
	}
	var mixer anderson
	next, correction := slices.Clone(x), make([]float64, len(x))
	best, sinceBest, change := math.Inf(1), 0, 0.0
	for k := 1; k <= mostCycles && sinceBest < patience; k++ {
		if sinceBest == regroupEvery || k == 10 {
			l.coarser, mixer = nil, anderson{gain: mixer.gain}
		}
		copy(next, x)
		if err := l.improve(ctx, next, b); err != nil {
			return nil, Report{}, err
		}
		if system.leak == nil {
			normalize(next)
		}
		rising := false // a state that is negligible now, but growing fast, may yet matter
		for i, v := range next {
			correction[i] = v - x[i]
			rising = rising || v > 1.5*x[i] && v > 1e-100
		}
		change = norm1(correction) / sum(next)
		if sinceBest++; change < best/2 {
			best, sinceBest = change, 0
		}
		if !rising && change <= max(rounding, tolerance/100/max(mixer.gain, 10)) {
			break
		}
		mixer.advance(x, correction)
		if change > 1e-3 { // the cycle is not yet near to linear
			mixer.gain = 0
		}
		for i, v := range next { // mixing is fitted to the large entries and may spoil the small
			if !(x[i] > v/4 && x[i] < 4*v) {
				x[i] = v
			}
			x[i] = max(x[i], leastWeight)
		}
	}
	estimate := 10 * (change + rounding) * max(mixer.gain, 1)
	if !(estimate < 1e-4) { // too far from convergence to tell
		estimate = 1
	}
	if system.leak == nil {
		return next, Report{Absolute: estimate, Estimate: true}, nil
	}
	return next, Report{Relative: estimate, Estimate: true}, nil
}
