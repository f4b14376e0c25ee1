package ctmc

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// resolvent maps a law to the law after an exponential time, b -> b (I - mean Q)^-1.
// It has either factors or a hierarchy.
type resolvent struct {
	mean      float64
	factors   *factors
	hierarchy *level
	gain      float64 // by how much a cycle has been seen to understate the error
	// occupancy is the mean hours in each state during that time from the law that it was made
	// for: exact with factors, rough otherwise.
	occupancy []float64
}

func newResolvent(ctx context.Context, g *generator, system balance, mean float64, law []float64) (*resolvent, error) {
	leak := slices.Repeat([]float64{1 / mean}, len(law))
	for i, rate := range system.leak {
		leak[i] += rate
	}
	system.leak = leak
	r := &resolvent{mean: mean}
	var err error
	if size := system.rates.size(); g.unfactorable == 0 || size < g.unfactorable/2 {
		// About what some dozens of solutions would cost by iteration.
		limits := effort{min(1500*size, oneSolve.sparseWork), min(DenseStates+int(8*math.Sqrt(float64(size))), oneSolve.denseTail)}
		if len(law) <= DenseStates+1 {
			limits = oneSolve
		}
		if r.factors, err = eliminate(ctx, system, -1, limits); err == nil {
			r.occupancy = slices.Clone(law)
			r.factors.solve(r.occupancy)
			return r, nil
		} else if !errors.Is(err, errTooMuchFill) {
			return nil, err
		}
		g.unfactorable = size
	}
	r.hierarchy = newLevel(system)
	r.occupancy, err = r.hierarchy.roughSolution(ctx, law)
	return r, err
}

// apply returns the image of b, of any sign, and an estimate of its error in the 1-norm.
func (r *resolvent) apply(ctx context.Context, b []float64, tolerance float64) ([]float64, float64, error) {
	const mostCycles, patience = 400, 25
	source := floats.ScaleTo(make([]float64, len(b)), 1/r.mean, b)
	if r.factors != nil {
		r.factors.solve(source)
		return source, 0, ctx.Err()
	}
	x, correction, residual := make([]float64, len(b)), make([]float64, len(b)), slices.Clone(source)
	rounding := 16 * epsilon * norm1(b)
	mixer := anderson{gain: max(r.gain, 2)}
	best, sinceBest := math.Inf(1), 0
	for k := 0; ; k++ {
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		r.hierarchy.approximate(correction, residual)
		change := norm1(correction)
		if sinceBest++; change < 0.8*best {
			best, sinceBest = change, 0
		}
		mixer.advance(x, correction)
		if change <= max(tolerance/mixer.gain, rounding) || k == mostCycles || sinceBest == patience {
			r.gain = mixer.gain
			return x, change * mixer.gain, nil
		}
		for i, leak := range r.hierarchy.leak {
			residual[i] = source[i] - leak*x[i]
		}
		steady(r.hierarchy.rates).addFlows(residual, x, correction)
	}
}
