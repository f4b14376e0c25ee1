package ctmc

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

// factors records an elimination by the method of Grassmann, Taksar and Heyman: a state is removed
// by redirecting the transitions into it, and its exit rate is summed from what remains, so
// nothing is ever subtracted. Row k of each matrix belongs to the k-th state removed.
type factors struct {
	order   []int32
	exit    []float64
	onward  *Sparse // where the state leads, as probabilities, among those removed later
	inbound *Sparse // the rates into it from those removed later
	tail    denseFactors
}

// denseFactors is the same for the last states, of which there is at least one. In their matrix
// onward lies above the diagonal and inbound below it. A last column holds the leak.
type denseFactors struct {
	states []int32
	exit   []float64
	matrix []float64
}

func (d *denseFactors) row(k int) []float64 {
	width := len(d.states) + 1
	return d.matrix[k*width : (k+1)*width]
}

func (d *denseFactors) eliminate(ctx context.Context) error {
	const band = 32 // pivots applied to a row at once
	n := len(d.states)
	d.exit = make([]float64, n)
	// redirect applies the pivots from first up to end to row i.
	redirect := func(i, first, end int, mix *rowMix) {
		row := d.row(i)
		for k := first; k < end-1; k++ {
			kernel.AddScaled(row[k+1:end], d.row(k)[k+1:], row[k])
		}
		mix.shifts, mix.weights = append(mix.shifts[:0], 0), append(mix.weights[:0], 1)
		if mix.add(row[first:end], 1, (first-i)*len(row), len(row)); len(mix.shifts) > 1 {
			kernel.Mix(row[end:], d.matrix, i*len(row)+end, mix.shifts, mix.weights)
		}
	}
	var mix rowMix
	for first := 0; first < n; first += band {
		if err := ctx.Err(); err != nil {
			return err
		}
		end := min(first+band, n)
		for k := first; k < end; k++ {
			redirect(k, first, k, &mix)
			onward := d.row(k)[k+1:]
			d.exit[k] = sum(onward)
			for j := range onward {
				onward[j] /= max(d.exit[k], smallestNormal)
			}
		}
		inParallel(n-end, partsFor((n-end)*(n-end)), func(_, from, to int) {
			var mix rowMix
			for i := from; i < to; i++ {
				redirect(end+i, first, end, &mix)
			}
		})
	}
	return nil
}

func (d *denseFactors) solve(b []float64) {
	x := gather(b, d.states)
	for k := range x {
		kernel.AddScaled(x[k+1:], d.row(k)[k+1:], x[k])
	}
	for k, state := range slices.Backward(d.states) {
		b[state] = x[k] / d.exit[k]
		kernel.AddScaled(x[:k], d.row(k), b[state])
	}
}

// solve replaces b by the solution of a system with a leak.
func (f *factors) solve(b []float64) {
	for k, state := range f.order {
		f.onward.addProduct(b, b[state:state+1], k, 1)
	}
	f.tail.solve(b)
	for k, state := range slices.Backward(f.order) {
		b[state] = (b[state] + f.inbound.dot(k, b)) / f.exit[k]
	}
}

// trap returns a state, other than the last removed, whose exit rate was lost to underflow, or -1.
func (f *factors) trap() int32 {
	exits := slices.Concat(f.exit, f.tail.exit)
	if k := slices.IndexFunc(exits[:len(exits)-1], func(exit float64) bool { return exit < 1e-280 }); k >= 0 {
		return slices.Concat(f.order, f.tail.states)[k]
	}
	return -1
}

// stationary returns the solution of a system without a leak. Each state carries an exponent of
// its own, as the ratios of probabilities in a long chain pass any range.
func (f *factors) stationary() []float64 {
	tail := f.tail.states
	law, exponents := make([]float64, len(f.order)+len(tail)), make([]int, len(f.order)+len(tail))
	law[tail[len(tail)-1]] = 1
	highest := 0
	restore := func(state int32, exit float64, sources []int32, rates []float64) {
		inflow, scale := 0.0, math.MinInt32
		for e, i := range sources {
			flow, exponent := math.Frexp(law[i] * rates[e])
			if flow == 0 {
				continue
			}
			if exponent += exponents[i]; exponent > scale {
				inflow, scale = math.Ldexp(inflow, scale-exponent), exponent
			}
			inflow += math.Ldexp(flow, exponent-scale)
		}
		exit, exitExponent := math.Frexp(max(exit, smallestNormal))
		mantissa, exponent := math.Frexp(inflow / exit)
		law[state], exponents[state] = mantissa, scale+exponent-exitExponent
		highest = max(highest, exponents[state])
	}
	rates := make([]float64, len(tail))
	for k, state := range slices.Backward(tail[:len(tail)-1]) {
		for j := k + 1; j < len(tail); j++ {
			rates[j] = f.tail.row(j)[k]
		}
		restore(state, f.tail.exit[k], tail[k+1:], rates[k+1:])
	}
	for k, state := range slices.Backward(f.order) {
		sources, rates := f.inbound.row(k)
		restore(state, f.exit[k], sources, rates)
	}
	for i := range law {
		law[i] = math.Ldexp(law[i], exponents[i]-highest)
	}
	normalize(law)
	return law
}
