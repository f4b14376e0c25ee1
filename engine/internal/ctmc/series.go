package ctmc

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/kernel"
)

const (
	seriesSteps = 64 // the most that the fastest rate times a series' length may be

	// A series is computed at a scale where nothing that matters is subnormal.
	seriesScale = 0x1p200
	seriesFloor = 0x1p-900
	// longestSeries, in hours, keeps a term times the length finite at that scale, however slow the rates.
	longestSeries = 0x1p700

	// denseRounding allows for a tail exp(-x), which magnifies a rounding of x up to 700 times.
	denseRounding = 1e-12
	// denseFloor allows for the probabilities that were flushed to zero.
	denseFloor = 1e-295
)

// series is the Taylor series in s of exp(c s) p(s h), where p' = p Q and Q moves linearly from
// rates to endRates as s goes from 0 to 1. With c the largest exit rate times h,
//
//	(k+1) a[k+1] = a[k] (h Q(0) + c I) + a[k-1] h (Q(1) - Q(0)).
//
// For constant rates, where endRates is nil, this is uniformization and no term is negative.
type series struct {
	rates, endRates *Sparse
	length          float64
	entrywise       bool // converge in every entry, however small, rather than in the 1-norm
}

// expand passes each term to emit, at an arbitrary common scale, and returns their sum.
func (s series) expand(ctx context.Context, law []float64, emit func(term []float64)) ([]float64, error) {
	n := len(law)
	stay := s.rates.rowSums()
	fastest := slices.Max(stay)
	var slope *Sparse
	var exitSlope []float64
	if s.endRates != nil {
		slope = &Sparse{s.rates.Start, s.rates.Column, slices.Clone(s.endRates.Value)}
		kernel.AddScaled(slope.Value, s.rates.Value, -1)
		exitSlope = slope.rowSums()
	}
	for i, exit := range stay {
		stay[i] = (fastest - exit) * s.length
	}
	work := make([]float64, 4*n)
	previous, term, next, magnitude := work[:n], work[n:2*n], work[2*n:3*n], work[3*n:]
	kernel.AddScaled(term, law, seriesScale)
	copy(magnitude, term)
	total := slices.Clone(term)
	for k, quiet := 1.0, 0; quiet < 2; k++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		emit(term)
		for i, v := range term {
			next[i] = v * stay[i] / k
		}
		s.rates.addProduct(next, term, 0, s.length/k)
		if slope != nil {
			for i, v := range previous {
				next[i] -= v * (exitSlope[i] * s.length / k)
			}
			slope.addProduct(next, previous, 0, s.length/k)
		}
		negligible := accumulate(total, magnitude, next)
		if quiet++; !negligible && (s.entrywise || norm1(next) > epsilon/16*norm1(magnitude)) {
			quiet = 0
		}
		previous, term, next = term, next, previous
	}
	if !(sum(total) <= math.MaxFloat64) {
		return nil, outOfRange("%v hours are too many for rates this slow; shorten the horizon", s.length)
	}
	return total, nil
}

// accumulate adds a term to the total and its size to magnitude, and tells whether it was
// negligible in every entry.
func accumulate(total, magnitude, term []float64) bool {
	negligible := true
	for i, v := range term {
		size := math.Abs(v)
		if size < seriesFloor {
			term[i] = 0
			continue
		}
		total[i] += v
		magnitude[i] += size
		if size > epsilon/4*magnitude[i] {
			negligible = false
		}
	}
	return negligible
}

// polynomial sets dst to the value at s of a polynomial whose vector coefficients lie end to end.
// Horner's rule keeps the tails that powers of s would lose to underflow.
func polynomial(dst, coefficients []float64, s float64) {
	n := len(dst)
	// Four entries at a time stay in registers; where there are fewer, the last stands in for the rest.
	for i := 0; i < n; i += 4 {
		j, k, l := min(i+1, n-1), min(i+2, n-1), min(i+3, n-1)
		var a, b, c, d float64
		for at := len(coefficients) - n; at >= 0; at -= n {
			term := coefficients[at : at+n]
			a, b, c, d = a*s+term[i], b*s+term[j], c*s+term[k], d*s+term[l]
		}
		dst[i], dst[j], dst[k], dst[l] = a, b, c, d
	}
}

// seriesSpan solves a span with one series, given the rates at its two ends.
func (s *stepper) seriesSpan(ctx context.Context, at position, to float64, rates, endRates *Sparse) (*span, error) {
	length := to - at.time
	const usualTerms = 32
	// Each term is its channels and then its mass.
	width := s.channels + 1
	terms, count := make([]float64, 0, usualTerms*width), 0
	law, err := series{rates, endRates, length, s.dense}.expand(ctx, at.law, func(term []float64) {
		terms, count = append(s.project(terms, term), sum(term)), count+1
	})
	if err != nil {
		return nil, err
	}
	normalize(law)
	added := denseReport(at.report, count)
	if endRates != nil {
		added = Report{Absolute: 16 * epsilon}
	}
	result := newSpan(at, to, law, added)
	result.floats = cap(terms)
	result.observe = func(elapsed float64, channels []float64) {
		var few [16]float64
		values := slices.Grow(few[:0], width)[:width]
		polynomial(values, terms, elapsed/length)
		for c := range channels {
			channels[c] = values[c] / values[width-1]
		}
	}
	return result, nil
}

// denseReport returns what some products of non-negative terms add to the error so far.
func denseReport(sofar Report, products int) Report {
	added := Report{Relative: epsilon * float64(products)}
	if sofar.Relative == 0 {
		added.Relative += denseRounding
		added.Absolute = denseFloor
	}
	return added
}
