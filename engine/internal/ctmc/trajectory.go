package ctmc

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
)

// Limits on the spans that a trajectory keeps. Past them it drops every other span, and
// computes a dropped one again if it is asked for.
const (
	keptSpans     = 256
	keptSpanBytes = 128 << 20
	fewestSpans   = 4
)

// Transient returns the solution of the chain up to the horizon. A chain of more than DenseStates
// states aims at the tolerance in the 1-norm of its law. All the work is done in At.
func Transient(chain Chain, horizon, tolerance float64) Trajectory {
	return &trajectory{
		stepper: newStepper(chain, horizon-chain.Begin, tolerance),
		horizon: horizon,
		floor:   chain.Begin,
		origin:  startingAt(chain.Begin, chain.Start),
	}
}

type trajectory struct {
	stepper *stepper
	horizon float64
	floor   float64  // no earlier time will be asked for
	origin  position // at or before the floor and every span
	spans   []*span  // in order of time, possibly with gaps
}

func (tr *trajectory) At(ctx context.Context, t float64, channels []float64) (Report, error) {
	if !(t >= tr.origin.time) || math.IsInf(t, 1) {
		return Report{}, fmt.Errorf("ctmc: time %v is not finite, or is before %v", t, tr.origin.time)
	}
	for {
		if err := ctx.Err(); err != nil {
			return Report{}, err
		}
		next := sort.Search(len(tr.spans), func(i int) bool { return tr.spans[i].from > t })
		from := &tr.origin
		if next > 0 {
			last := tr.spans[next-1]
			if last.covers(t) {
				last.read(t, channels)
				return last.end.report, nil
			}
			from = &last.end
		}
		limit := max(tr.horizon, t)
		if next < len(tr.spans) {
			limit = tr.spans[next].from
		}
		added, err := tr.stepper.advance(ctx, *from, limit)
		if err != nil {
			return Report{}, err
		}
		tr.spans = slices.Insert(tr.spans, next, added)
		tr.thin(added)
		tr.Forget(tr.floor)
	}
}

func (tr *trajectory) Forget(before float64) {
	tr.floor = max(tr.floor, before)
	past := 0
	for past < len(tr.spans) && tr.spans[past].end.time <= tr.floor && !tr.spans[past].covers(tr.floor) {
		tr.origin = tr.spans[past].end
		past++
	}
	tr.spans = slices.Delete(tr.spans, 0, past)
}

// thin keeps the spans within their limits, sparing one.
func (tr *trajectory) thin(spared *span) {
	bytes := 0
	for _, s := range tr.spans {
		bytes += 8 * (s.floats + len(s.end.law))
	}
	if len(tr.spans) <= fewestSpans || len(tr.spans) <= keptSpans && bytes <= keptSpanBytes {
		return
	}
	drop := true
	tr.spans = slices.DeleteFunc(tr.spans, func(s *span) bool {
		drop = !drop
		return drop && s != spared
	})
}

// TransientCost estimates, for admission, the memory and the processor time that Transient takes
// for one constant piece. fastestRate is the largest total rate out of a state.
func TransientCost(states, transitions, channels int, fastestRate, horizon float64) (bytes int64, seconds float64) {
	const calls, secondsPerEntry = 300, 1e-9
	n, size, steps := float64(states), float64(states+transitions), fastestRate*horizon
	if states <= DenseStates {
		levels := math.Log2(2 + min(steps, math.MaxFloat64))
		work := ladderWork(n, size, levels) + calls*(100+levels*n*n/8+float64(channels))
		return int64(1024 + 8*(levels+3)*n*n + 8*200*n + 24*size), work * secondsPerEntry
	}
	memory := 48*size + 96*n + min(keptSpanBytes, 16*(steps+100)*float64(channels+1))
	work := 2 * (steps + 100) * size
	if stiff := krylovWork(size, steps); stiff < work {
		work = stiff
		memory += 100*size + 8*(krylovDimension+2*andersonDepth)*n + min(12*n*n, 24*fillLimit)
	}
	return int64(memory), work * secondsPerEntry
}
