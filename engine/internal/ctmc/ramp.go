package ctmc

import (
	"context"
	"math"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

// rampSpan solves a span of a piece whose rates move, by series unless the piece is stiff.
func (s *stepper) rampSpan(ctx context.Context, at position, limit, fastest float64, g *generator) (*span, error) {
	// The uniformized steps that cost as much as the implicit method, whose solves grow faster.
	worthwhile := min(2e4+100*float64(len(at.law)), 2e5)
	if fastest*min(at.piece.End-at.pieceFrom, s.duration) > worthwhile && at.stride > 0 {
		return s.collocationSpan(ctx, at, limit, g)
	}
	change := 0.0 // the most that the rates out of a state move, in total
	for i := range at.law {
		_, from := at.piece.Rates.row(i)
		_, to := at.piece.EndRates.row(i)
		change = max(change, distance1(from, to))
	}
	// The second limit keeps the negative terms of the series small.
	to := at.after(min(seriesSteps/fastest, math.Sqrt((at.piece.End-at.pieceFrom)/change)), limit)
	result, err := s.seriesSpan(ctx, at, to, at.ratesAt(0).matrix(), at.ratesAt(to-at.time).matrix())
	if err == nil {
		result.end.stride = to - at.time
	}
	return result, err
}

// ramp is a matrix of rates that lies between two others: fromWeight from + toWeight to.
type ramp struct {
	from, to             *Sparse
	fromWeight, toWeight float64
}

func steady(rates *Sparse) ramp { return ramp{rates, rates, 1, 0} }

// ratesAt returns the rates some hours after the position, within its piece. Each weight is measured
// from its own end, so that a rate that dies out keeps its digits.
func (p *position) ratesAt(elapsed float64) ramp {
	length := p.piece.End - p.pieceFrom
	return ramp{p.piece.Rates, p.piece.EndRates, max(p.piece.End-p.time-elapsed, 0) / length, (p.time - p.pieceFrom + elapsed) / length}
}

func (r ramp) matrix() *Sparse {
	values := make([]float64, len(r.from.Value))
	kernel.AddScaled(values, r.from.Value, r.fromWeight)
	kernel.AddScaled(values, r.to.Value, r.toWeight)
	return &Sparse{r.from.Start, r.from.Column, values}
}

// addFlows adds each state's inflow less its outflow under x to net, using low as scratch. Fast
// flows nearly cancel, so each is rounded once for both its ends and they are summed in twice the
// precision: rounding then makes or destroys no mass, which the slow modes would magnify.
func (r ramp) addFlows(net, x, low []float64) {
	clear(low)
	for i, mass := range x {
		columns, from := r.from.row(i)
		_, to := r.to.row(i)
		ownHigh, ownLow := net[i], low[i]
		for e, j := range columns {
			flow := float64(mass * (r.fromWeight*from[e] + r.toWeight*to[e]))
			net[j], low[j] = addExactly(net[j], low[j], flow)
			ownHigh, ownLow = addExactly(ownHigh, ownLow, -flow)
		}
		net[i], low[i] = ownHigh, ownLow
	}
	kernel.AddScaled(net, low, 1)
}

// addExactly adds v to high, and the rounding error of that to low (Knuth's two-sum).
func addExactly(high, low, v float64) (float64, float64) {
	total := high + v
	part := total - high
	return total, low + ((high - (total - part)) + (v - part))
}
