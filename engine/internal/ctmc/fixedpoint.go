package ctmc

import (
	"context"
	"errors"
	"math"
	"slices"
)

// limitByIteration finds the limit of a large chain. Transitions too rare to show in one period
// would go unnoticed, so the result is checked against the chain's structure and another start.
func (p period) limitByIteration(ctx context.Context, start []float64) ([]float64, Report, error) {
	step := func(law []float64) ([]float64, Report, error) {
		next, _, report, err := p.apply(ctx, law)
		return next, report, err
	}
	classes, transient, err := p.classify(ctx, start)
	if err != nil {
		return nil, Report{}, err
	}
	law, report, err := p.fixedPoint(ctx, start, step)
	if err != nil {
		return nil, Report{}, err
	}
	stranded := sum(gather(law, transient))
	if len(classes) > 1 {
		report.Absolute += 2 * stranded
		return law, report, nil
	}
	spreadOver := func(states []int32) []float64 {
		even := make([]float64, len(start))
		for _, state := range states {
			even[state] = 1 / float64(len(states))
		}
		return even
	}
	if stranded > p.tolerance/8 {
		if law, report, err = p.fixedPoint(ctx, spreadOver(classes[0][:1]), step); err != nil {
			return nil, Report{}, err
		}
	}
	other, _, err := p.fixedPoint(ctx, spreadOver(classes[0]), step)
	if err != nil {
		return nil, Report{}, err
	}
	report.Absolute = max(report.Absolute, distance1(law, other))
	return law, report, nil
}

// meanTimeByRenewal starts the chain afresh after each period in which it reached the target. The
// mean is then the long-run hours outside the target per period, over the arrivals per period.
func (p period) meanTimeByRenewal(ctx context.Context, start []float64, target int32) (float64, Report, error) {
	fresh := slices.Clone(start)
	fresh[target] = 0
	surviving := sum(fresh)
	if surviving == 0 {
		return 0, Report{}, nil
	}
	normalize(fresh)
	if classes, _, err := p.classify(ctx, fresh); err != nil || len(classes) != 1 || classes[0][0] != target {
		return math.Inf(1), Report{}, err
	}
	mean, change := 0.0, 0.0
	renew := func(law []float64) ([]float64, Report, error) {
		next, hours, report, err := p.apply(ctx, law)
		if err != nil {
			return nil, report, err
		}
		arrived := next[target]
		change = math.Abs(1-mean*arrived/hours) + report.Absolute/arrived
		mean = hours / arrived
		// Rare arrivals need a tolerance in proportion to them.
		p.stepper.tolerance = p.tolerance / 1e4 * max(arrived, p.stepper.tolerance)
		next = slices.Clone(next)
		for i, mass := range fresh {
			next[i] += arrived * mass
		}
		next[target] = 0
		return next, report, nil
	}
	law, report, err := p.fixedPoint(ctx, fresh, renew)
	const mostPeriods = 30 // for the unlikely states that lead to the target to settle as well
	for k := 0; err == nil && k < mostPeriods && !(change <= p.tolerance/10); k++ {
		law, _, err = renew(law)
	}
	return surviving * mean, Report{Relative: report.Absolute + change, Estimate: true}, err
}

// classify finds the closed classes and transient states that a start reaches, as if every transition
// and jump of the period could happen at any time.
func (p period) classify(ctx context.Context, start []float64) (classes [][]int32, transient []int32, err error) {
	n := len(start)
	union := &Sparse{Start: make([]int32, n+1)}
	for from := p.from; from < p.to; {
		piece, err := pieceAt(p.stepper.calendar, from)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, nil, err
		}
		wider, lastRow := newSparse(n, len(union.Column)), make([]int, n) // the last row, plus 1, with the column
		for i := range n {
			for _, m := range []*Sparse{union, piece.Jump, piece.Rates, piece.EndRates} {
				if m == nil {
					continue
				}
				columns, values := m.row(i)
				for e, j := range columns {
					if int(j) < n && values[e] > 0 && lastRow[j] <= i { // a stopwatch lies past n
						wider.add(j, 1)
						lastRow[j] = i + 1
					}
				}
			}
			wider.endRow()
		}
		union, from = wider, piece.End
	}
	classes, transient = classify(union, func(i int) bool { return start[i] > 0 })
	return classes, transient, nil
}

// fixedPoint returns the law that repeated use of a map leads to. A small change proves little,
// since a slow mode hardly moves in a period, so it goes on until the change is down to the map's
// own error, and multiplies that by the longest memory that it has seen.
func (p period) fixedPoint(ctx context.Context, start []float64, apply func([]float64) ([]float64, Report, error)) ([]float64, Report, error) {
	const mostPeriods, patience, rounding = 1000, 40, 2e-14
	law, mixer := slices.Clone(start), anderson{}
	best, sinceBest := math.Inf(1), 0
	for k := 0; ; k++ {
		next, report, err := apply(law)
		if err != nil {
			return nil, Report{}, err
		}
		next = slices.Clone(next)
		normalize(next)
		change, noise := distance1(next, law), rounding+report.Absolute
		if sinceBest++; change < 0.9*best {
			best, sinceBest = change, 0
		}
		if change <= noise {
			return next, Report{Absolute: min(2*noise*max(mixer.gain, 1), 1), Estimate: true}, ctx.Err()
		}
		if k == mostPeriods || sinceBest == patience {
			return next, Report{Absolute: 1, Estimate: true}, ctx.Err()
		}
		for i, mass := range law {
			next[i] -= mass
		}
		mixer.advance(law, next)
		normalize(law)
	}
}
