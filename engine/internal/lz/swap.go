package lz

import (
	"context"
	"fmt"
	"slices"
)

// Swap gives one copy of a source another law.
type Swap struct {
	Source        int
	Probabilities []float64
}

// figure picks one field of a Risk.
type figure func(*Risk) *float64

var (
	short      figure = func(r *Risk) *float64 { return &r.Short }
	met        figure = func(r *Risk) *float64 { return &r.Met }
	deficiency figure = func(r *Risk) *float64 { return &r.Deficiency }
)

// Swapped returns the risk after each swap alone, by swap and level. It follows a Fill. A figure is
// linear in the law of one copy, so one backward pass gives it for all swaps.
func (t *Table) Swapped(ctx context.Context, swaps []Swap, levels []float64) ([][]Risk, error) {
	if err := t.plan.checkLevels(levels); err != nil {
		return nil, err
	}
	risks := make([][]Risk, len(swaps))
	for i, swap := range swaps {
		if swap.Source < 0 || swap.Source >= len(t.laws) || len(swap.Probabilities) != len(t.laws[swap.Source]) {
			return nil, fmt.Errorf("lz: swap %d does not fit source %d", i, swap.Source)
		}
		risks[i] = make([]Risk, len(levels))
	}
	byOutcome := make([][]float64, len(t.laws))
	for i, law := range t.laws {
		byOutcome[i] = make([]float64, len(law))
	}
	defer func() { t.capacity.saved = nil }() // Cost does not count the checkpoints
	var given []float64
	for at, level := range levels {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		m := t.machineFor(level)
		if level <= 0 {
			for i := range swaps {
				risks[i][at].Met = 1
			}
			continue
		}
		m.begin(ctx)
		given, m.byOutcome = resized(given, len(m.p)), byOutcome
		whole := m.risk(level)
		pass := func(f figure) {
			m.explain(f, level, given)
			for i, swap := range swaps {
				source := swap.Source
				if len(m.leaves[source]) == 0 {
					*f(&risks[i][at]) = *f(&whole) / (whole.Short + whole.Met)
					continue
				}
				scale := total(t.laws[source]) / total(swap.Probabilities) / (whole.Short + whole.Met) / float64(t.plan.sources[source].Copies)
				var sum float64
				for outcome, p := range swap.Probabilities {
					sum += p * byOutcome[source][outcome]
				}
				*f(&risks[i][at]) = sum * scale
			}
		}
		pass(short)
		if level > AnyCapacity {
			pass(deficiency)
		}
		// Met needs a pass of its own only where it is too small to be had from Short.
		if slices.ContainsFunc(risks, func(r []Risk) bool { return r[at].Short > 0.5 }) {
			pass(met)
		} else {
			for _, r := range risks {
				r[at].Met = 1 - r[at].Short
			}
		}
		if m.err != nil {
			return nil, m.err
		}
		for _, r := range risks {
			r[at] = r[at].finished(level)
		}
	}
	return risks, nil
}

// explain sets byOutcome to the derivative of a figure by each outcome's probability.
func (m *machine) explain(f figure, level float64, given []float64) {
	clear(given)
	for _, cells := range m.byOutcome {
		clear(cells)
	}
	// Given a cell of main, the rest is short up to some cell, which falls as main rises.
	rest, q := m.rest.values, m.rest.of(m.p)
	below, above, shortfall := make([]float64, rest.n+1), make([]float64, rest.n+1), make([]float64, rest.n+1)
	tails(q, below, above)
	for j := 1; j < rest.n; j++ {
		shortfall[j+1] = shortfall[j] + below[j]*rest.gap(j)
	}
	var r Risk
	value, cell := f(&r), rest.n
	for i := range m.main.n {
		extra := m.main.values.at(i)
		cell = rest.firstMeeting(level, extra, cell)
		if r = (Risk{below[cell], above[cell], shortfall[cell]}); cell > 0 {
			r.Deficiency += r.Short * wide{hi: level}.minus(rest.at(cell-1).add(extra))
		}
		given[m.main.at+i] = *value
	}
	for j := range rest.n {
		r, cell = m.riskWith(level, rest.at(j), cell)
		given[m.rest.at+j] += *value
	}
	for _, s := range slices.Backward(m.steps) {
		if s.backward(m, given); m.err != nil {
			return
		}
	}
}
