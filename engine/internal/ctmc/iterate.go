package ctmc

import (
	"context"
	"math"
	"slices"
)

// iterate solves the system for b >= 0, which is nil without a leak, to a tolerance relative to
// the solution's sum. That error is in Report.Absolute for a law and in Report.Relative otherwise.
func (system balance) iterate(ctx context.Context, b []float64, tolerance float64) ([]float64, Report, error) {
	const mostCycles, patience, stalled, rounding = 3000, 300, 40, 4e-15
	if b == nil {
		b = make([]float64, system.rates.rows())
	}
	l := newLevel(system)
	x, err := l.roughSolution(ctx, b)
	if err != nil {
		return nil, Report{}, err
	}
	mixer := positiveMixer{relative: system.leak != nil}
	regroup := func() { l.coarser, mixer.anderson, mixer.unit = nil, anderson{gain: mixer.gain}, nil }
	next := slices.Clone(x)
	best, sinceBest, change, calm := math.Inf(1), 0, 0.0, 0
	for k := 1; k <= mostCycles && sinceBest < patience; k++ {
		copy(next, x)
		if err := l.improve(ctx, next, b); err != nil {
			return nil, Report{}, err
		}
		if system.leak == nil {
			normalize(next)
		}
		var moving bool
		change, moving = system.measure(x, next, b)
		if sinceBest++; change < best/2 {
			best, sinceBest = change, 0
		}
		if change > max(rounding, tolerance/100/max(mixer.gain, 10)) {
			calm = 0
		} else if calm++; calm >= 2 && !moving || calm == stalled {
			break
		}
		mixer.mix(x, next)
		switch {
		case change > 1e-3: // the cycle is not yet near to linear
			mixer.gain = 0
		case calm == 1 && sinceBest == 0: // groups chosen under the early weights could hide a slow mode
			regroup()
		}
		if calm == 0 && sinceBest%stalled == stalled-1 { // poor groups, or slow modes among unlikely states
			regroup()
			mixer.relative = !mixer.relative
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

// measure returns the relative change from x to next, and whether an unlikely state is moving so
// much for its size that it may yet matter.
func (system balance) measure(x, next, b []float64) (change float64, moving bool) {
	total := sum(next)
	for i, v := range next {
		moving = moving || v > 1.5*x[i] && v > 1e-100*total || math.Abs(v-x[i]) > 1e-5*v+1e-22*total
	}
	change = distance1(x, next) / total
	if system.leak != nil { // where the mass leaves matters too, however briefly it stays there
		moved := 0.0
		for i, leak := range system.leak {
			moved += leak * math.Abs(next[i]-x[i])
		}
		change = max(change, moved/sum(b))
	}
	return change, moving
}

// positiveMixer is Anderson's mixing for positive vectors. It fits either the entries, and so the
// large ones, or their logarithms, and so all alike.
type positiveMixer struct {
	anderson
	relative bool
	unit     []float64 // logarithms are of ratios to it, which keeps their digits
}

// mix replaces x, from which a cycle led to next, by the following iterate.
func (m *positiveMixer) mix(x, next []float64) {
	correction := make([]float64, len(x))
	if m.relative && m.unit == nil {
		m.unit = slices.Clone(x)
	}
	for i, v := range next {
		correction[i] = v - x[i]
		if m.relative {
			x[i], correction[i] = math.Log(x[i]/m.unit[i]), math.Log(max(v, leastWeight)/x[i])
		}
	}
	m.advance(x, correction)
	for i, v := range next {
		if m.relative {
			x[i] = m.unit[i] * math.Exp(x[i])
		}
		if !(x[i] > v/4 && x[i] < 4*v) { // a fit to the other entries has spoilt this one
			x[i] = v
		}
		x[i] = max(x[i], leastWeight)
	}
}
