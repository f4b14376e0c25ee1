// Package calendar places events and changing factors on the forecast's time axis.
//
// Every instant is worked out exactly and rounded once, so events that coincide as decimals are
// equal as float64.
package calendar

import (
	"math"
	"sort"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Instants is a rising sequence of times, finite or periodic, numbered by consecutive integers.
type Instants struct {
	first  []exact.Number
	period exact.Number
	// sinceEver extends a periodic sequence back to negative numbers.
	sinceEver bool
	rounded   []float64
	// Where instant i is i x numerator / denominator, as on a frame grid, these spare a gcd. Else they are 0.
	numerator, denominator float64
}

// NewInstants returns the rising times, repeated every period unless that is zero. The times then
// span less than a period.
func NewInstants(times []exact.Number, period exact.Number) *Instants {
	s := &Instants{first: times, period: period, rounded: make([]float64, len(times))}
	for i, t := range times {
		s.rounded[i] = t.Float()
	}
	if num, den, ok := period.Fraction(); ok && den < 1<<53 && len(times) == 1 && times[0].IsZero() {
		s.numerator, s.denominator = float64(num), float64(den)
	}
	return s
}

// Every returns the instants start + i x step.
func Every(start, step exact.Number) *Instants { return NewInstants([]exact.Number{start}, step) }

// Period returns the interval of repetition, or zero.
func (s *Instants) Period() exact.Number { return s.period }

// Settles returns the time from which the sequence only repeats itself or has ended.
func (s *Instants) Settles() exact.Number {
	if s.sinceEver {
		return exact.Number{}
	}
	return s.first[len(s.first)-1]
}

// place splits an instant's number into its cycle and its position in the cycle.
func (s *Instants) place(i int64) (cycle int64, position int) {
	n := int64(len(s.first))
	cycle = i / n
	if i%n < 0 {
		cycle--
	}
	return cycle, int(i - cycle*n)
}

// Exact returns instant i, which must exist.
func (s *Instants) Exact(i int64) exact.Number {
	cycle, position := s.place(i)
	return s.first[position].Add(s.period.Mul(exact.Int(cycle)))
}

// Time returns instant i, or an infinity before the first and after the last.
func (s *Instants) Time(i int64) float64 {
	switch {
	case i < 0 && !s.sinceEver:
		return math.Inf(-1)
	case i >= 0 && i < int64(len(s.first)):
		return s.rounded[i]
	case s.period.IsZero():
		return math.Inf(1)
	}
	if whole := float64(i) * s.numerator; s.denominator > 0 && math.Abs(whole) < 1<<53 {
		return whole / s.denominator
	}
	return s.Exact(i).Float()
}

// Index returns the number of the last instant at or before the finite t; -1 if there is none.
func (s *Instants) Index(t float64) int64 {
	if s.numerator > 0 && t >= 0 {
		if i := int64(t * s.denominator / s.numerator); s.Time(i) <= t && t < s.Time(i+1) {
			return i
		}
	}
	n := int64(len(s.first))
	var low int64
	if !s.period.IsZero() {
		// The estimate of the cycle can be off by one either way.
		low = (int64(math.Floor((t-s.rounded[0])/s.period.Float())) - 1) * n
		if n *= 3; !s.sinceEver {
			low = max(low, 0)
		}
	}
	return low + int64(sort.Search(int(n), func(i int) bool { return s.Time(low+int64(i)) > t })) - 1
}

// Next returns the first instant after t, or +Inf.
func (s *Instants) Next(t float64) float64 { return s.Time(s.Index(t) + 1) }

// Due reports whether t is one of the instants.
func (s *Instants) Due(t float64) bool { return s.Time(s.Index(t)) == t }

// CountUntil returns about how many instants lie between 0 and t.
func (s *Instants) CountUntil(t float64) float64 {
	if s.period.IsZero() {
		return float64(len(s.first))
	}
	return float64(len(s.first)) * (t/s.period.Float() + 1)
}
