package ctmc

import "context"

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
		// A ramp's absolute error is magnified where a state is seldom left, but only so far: the error of
		// a small flow shrinks with the flow.
		const mostMagnified = 100
		rowReport.Absolute /= max(sum(rows[i][:i])+sum(rows[i][i+1:]), 1./mostMagnified)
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
		return p.limitByIteration(ctx, start)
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
