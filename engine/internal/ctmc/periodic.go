package ctmc

import (
	"context"
	"math"
	"slices"
)

// period is the map that carries a law through one period of a calendar.
type period struct {
	stepper   *stepper
	from, to  float64
	tolerance float64
}

// newPeriod takes over a stepper that has reached the chain's first period.
func newPeriod(s *stepper, chain Chain, tolerance float64) period {
	// An error made in every period adds up over as many periods as the chain remembers.
	s.duration, s.tolerance = chain.Repeats-chain.Settles, tolerance/1e4
	return period{s, chain.Settles, chain.Repeats, tolerance}
}

// apply returns the law one period later, and the reading of the stopwatch if there is one.
func (p period) apply(ctx context.Context, law []float64) (next []float64, hours float64, report Report, err error) {
	n := len(law)
	if p.stepper.timed {
		law = append(law[:n:n], 0)
	}
	at, err := p.stepper.walk(ctx, startingAt(p.from, law), p.to)
	if err != nil {
		return nil, 0, Report{}, err
	}
	return at.law[:n], sum(at.law[n:]) / stopwatchRate, at.report, nil
}

// embedded returns the chain seen once a period, as rates per period out of the states that a start
// reaches, with each state's stopwatch reading. It has the limit and the mean visits of that chain.
func (p period) embedded(ctx context.Context, start []float64) (rates *Sparse, hours []float64, report Report, err error) {
	n := len(start)
	rows, reached := make([][]float64, n), make([]bool, n)
	var queue []int
	reach := func(law []float64) {
		for j, mass := range law {
			if mass > 0 && !reached[j] {
				reached[j], queue = true, append(queue, j)
			}
		}
	}
	hours = make([]float64, n)
	for reach(start); len(queue) > 0; queue = queue[1:] {
		i, unit := queue[0], make([]float64, n)
		unit[i] = 1
		var rowReport Report
		if rows[i], hours[i], rowReport, err = p.apply(ctx, unit); err != nil {
			return nil, nil, Report{}, err
		}
		reach(rows[i])
		// A ramp's absolute error matters in proportion to the chance of leaving the state at all.
		if leaving := sum(rows[i][:i]) + sum(rows[i][i+1:]); leaving > 0 {
			rowReport.Absolute = min(rowReport.Absolute/leaving, 100*rowReport.Absolute)
		}
		report = Report{max(report.Relative, rowReport.Relative), max(report.Absolute, rowReport.Absolute), true}
	}
	rates = newSparse(n, n)
	for i, row := range rows {
		for j, probability := range row {
			if j != i && probability > 0 {
				rates.add(int32(j), probability)
			}
		}
		rates.endRow()
	}
	return rates, hours, report, nil
}

func (p period) limit(ctx context.Context, start []float64) ([]float64, Report, error) {
	if !p.stepper.dense {
		return p.fixedPoint(ctx, start, func(law []float64) ([]float64, Report, error) {
			next, _, report, err := p.apply(ctx, law)
			return next, report, err
		})
	}
	rates, _, built, err := p.embedded(ctx, start)
	if err != nil {
		return nil, Report{}, err
	}
	law, report, err := limit(ctx, rates, start, p.tolerance)
	return law, report.plus(built), err
}

func (p period) meanTimeTo(ctx context.Context, start []float64, target int32) (float64, Report, error) {
	if !p.stepper.dense {
		return p.meanTimeByRenewal(ctx, start, target)
	}
	rates, worth, built, err := p.embedded(ctx, start)
	if err != nil {
		return 0, Report{}, err
	}
	hours, report, err := meanTime(ctx, rates, start, target, worth, p.tolerance)
	report.Relative += built.Absolute
	return hours, report.plus(built), err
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
	if trapped, err := p.mayMiss(fresh, target); trapped || err != nil {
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

// mayMiss tells whether the chain can get to states from which no transition or jump of the whole
// period leads on to the target.
func (p period) mayMiss(start []float64, target int32) (bool, error) {
	n := len(start)
	targets := make([][]int32, n)
	for from := p.from; from < p.to; {
		piece, err := pieceAt(p.stepper.calendar, from)
		if err != nil {
			return false, err
		}
		for _, m := range []*Sparse{piece.Jump, piece.Rates, piece.EndRates} {
			for i := 0; m != nil && i < n; i++ {
				columns, values := m.row(i)
				for e, j := range columns {
					if values[e] > 0 && int(j) < n && !slices.Contains(targets[i], j) {
						targets[i] = append(targets[i], j)
					}
				}
			}
		}
		from = piece.End
	}
	union := newSparse(n, n)
	for _, row := range targets {
		for _, j := range row {
			union.add(j, 1)
		}
		union.endRow()
	}
	classes, _ := classify(union, func(i int) bool { return start[i] > 0 })
	return len(classes) != 1 || classes[0][0] != target, nil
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
