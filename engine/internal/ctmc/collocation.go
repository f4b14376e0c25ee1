package ctmc

import (
	"context"
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

const stages = 12

// radauRule describes a polynomial on [0, 1] by its values at 0 and at the Radau points.
type radauRule struct {
	nodes, weights [stages + 1]float64 // the weights are barycentric
	// derivative turns the rises from 0 to each point into the slopes there, and integral back.
	derivative, integral *mat.Dense
	shift                float64 // the typical size of derivative's eigenvalues
}

var radau = sync.OnceValue(func() *radauRule {
	r := &radauRule{derivative: mat.NewDense(stages, stages, nil), integral: &mat.Dense{}}
	// The inner points are the zeros of the Jacobi polynomial P(1, 0), the eigenvalues of its recurrence.
	recurrence := mat.NewSymDense(stages-1, nil)
	for i := range stages - 1 {
		k := float64(i)
		recurrence.SetSym(i, i, -1/((2*k+1)*(2*k+3)))
		if i > 0 {
			recurrence.SetSym(i-1, i, math.Sqrt(k*(k+1))/(2*k+1))
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(recurrence, false)
	for i, zero := range append(eigen.Values(nil), 1) {
		r.nodes[i+1] = (1 + zero) / 2
	}
	for i, node := range r.nodes {
		r.weights[i] = 1
		for j, other := range r.nodes {
			if j != i {
				r.weights[i] /= node - other
			}
		}
	}
	for i := 1; i <= stages; i++ {
		diagonal := 0.0
		for j, other := range r.nodes {
			if j != i {
				diagonal += 1 / (r.nodes[i] - other)
			}
			if j != i && j > 0 {
				r.derivative.Set(i-1, j-1, r.weights[j]/r.weights[i]/(r.nodes[i]-other))
			}
		}
		r.derivative.Set(i-1, i-1, diagonal)
	}
	if err := r.integral.Inverse(r.derivative); err != nil {
		panic(err)
	}
	r.shift = math.Pow(mat.Det(r.derivative), 1./stages)
	return r
})

// collocationSpan solves a stretch of a stiff ramp by the Radau IIA method, which is stable at any
// stiffness and gives the law as a polynomial in time.
func (s *stepper) collocationSpan(ctx context.Context, at position, limit float64, g *generator) (*span, error) {
	allowed := 1e-12 // on the polynomial's last term; its error is much smaller
	if !s.dense {
		allowed = max(s.spanAllowance(at), allowed)
	}
	for length, tries := at.stride, 0; ; tries++ {
		to := at.after(length, limit)
		rises, unsettled, err := collocate(ctx, at, to-at.time, allowed/32, g)
		if err != nil {
			return nil, err
		}
		last := make([]float64, len(at.law)) // the coefficient of the highest Chebyshev polynomial
		for i, rise := range rises {
			kernel.AddScaled(last, rise, math.Ldexp(radau().weights[i+1], 1-2*stages))
		}
		factor := min(0.85*math.Pow(allowed/norm1(last), 1./stages), 4)
		if !(unsettled <= allowed/32) {
			factor = 0.25
		}
		if factor < 0.85 && tries < 30 {
			length = (to - at.time) * max(factor, 0.1)
			continue
		}
		added := Report{Absolute: norm1(last)/16 + unsettled, Estimate: true}
		if !(added.Absolute < 1e-6) {
			return nil, outOfRange("the rates change too steeply to be integrated; make the steepest ramp a step")
		}
		result := s.polynomialSpan(at, to, rises, added)
		result.end.stride = (to - at.time) * max(factor, 0.85)
		if tries > 0 {
			result.end.stride = min(result.end.stride, to-at.time)
		}
		return result, nil
	}
}

func (s *stepper) polynomialSpan(at position, to float64, rises [][]float64, added Report) *span {
	values, length := s.project(nil, at.law), to-at.time
	for _, rise := range rises {
		kernel.AddScaled(rise, at.law, 1)
		values = s.project(values, rise)
	}
	law := rises[stages-1]
	normalize(law)
	result := newSpan(at, to, law, added)
	result.floats = cap(values)
	result.observe = func(elapsed float64, channels []float64) {
		rule := radau()
		for i, weight := range rule.weights {
			for j, node := range rule.nodes {
				if j != i {
					weight *= elapsed/length - node
				}
			}
			kernel.AddScaled(channels, values[i*len(channels):], weight)
		}
	}
	return result
}

// collocate finds the rise of the law to each Radau point at which the polynomial through them
// obeys the chain's equations, and tells how far it is from settled. With R the resolvent of mean
// length/shift, each round corrects the defects d by mean R (d + R (shift integral - I) d). That
// is exact for very slow and for very fast modes, and cuts the error of those between to a third.
func collocate(ctx context.Context, at position, length, tolerance float64, g *generator) (rises [][]float64, unsettled float64, err error) {
	const mostRounds, patience = 100, 8
	rule, n := radau(), len(at.law)
	mean := length / rule.shift
	inverse, err := newResolvent(ctx, g, balance{rates: at.ratesAt(length / 2).matrix()}, mean, at.law)
	if err != nil {
		return nil, 0, err
	}
	rises, defects := make([][]float64, stages), make([][]float64, stages)
	for i := range stages {
		rises[i], defects[i] = make([]float64, n), make([]float64, n)
	}
	work, low := make([]float64, n), make([]float64, n)
	best, sinceBest := math.Inf(1), 0
	unsettled = 1e-3
	for round := 0; round < mostRounds && sinceBest < patience && unsettled > tolerance; round++ {
		for i, defect := range defects {
			clear(defect)
			for j, rise := range rises {
				kernel.AddScaled(defect, rise, -rule.derivative.At(i, j)/length)
			}
			copy(work, at.law)
			kernel.AddScaled(work, rises[i], 1)
			at.ratesAt(length*rule.nodes[i+1]).addFlows(defect, work, low)
		}
		roughly := unsettled / 100 / mean
		unsettled = 0
		for i, rise := range rises {
			clear(work)
			for j, defect := range defects {
				kernel.AddScaled(work, defect, rule.shift*rule.integral.At(i, j))
			}
			kernel.AddScaled(work, defects[i], -1)
			correction, _, err := inverse.apply(ctx, work, roughly)
			if err != nil {
				return nil, 0, err
			}
			kernel.AddScaled(correction, defects[i], 1)
			if correction, _, err = inverse.apply(ctx, correction, roughly); err != nil {
				return nil, 0, err
			}
			kernel.AddScaled(rise, correction, mean)
			unsettled = max(unsettled, mean*norm1(correction))
		}
		if sinceBest++; unsettled < 0.7*best {
			best, sinceBest = unsettled, 0
		}
	}
	return rises, unsettled, nil
}
