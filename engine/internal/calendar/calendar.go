package calendar

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// Calendar is several sequences of instants taken together.
type Calendar []*Instants

// Next returns the first instant of any sequence after t, or +Inf.
func (c Calendar) Next(t float64) float64 {
	next := math.Inf(1)
	for _, s := range c {
		next = min(next, s.Next(t))
	}
	return next
}

// CountUntil returns about how many instants lie between 0 and t, counting coincident ones apart.
func (c Calendar) CountUntil(t float64) float64 {
	var count float64
	for _, s := range c {
		count += s.CountUntil(t)
	}
	return count
}

// Period returns the least common multiple of the sequences' periods, or zero if none repeats.
func (c Calendar) Period() exact.Number {
	var period exact.Number
	for _, s := range c {
		if period.IsZero() {
			period = s.period
		} else if !s.period.IsZero() {
			period = exact.LCM(period, s.period)
		}
	}
	return period
}

// Settles returns a time from which the calendar is empty or only repeats itself. It is a multiple
// of the period, and after every one-off instant.
func (c Calendar) Settles() exact.Number {
	var last exact.Number
	if len(c) == 0 {
		return last
	}
	for _, s := range c {
		if settles := s.Settles(); settles.Cmp(last) > 0 {
			last = settles
		}
	}
	period := c.Period()
	if period.IsZero() {
		period = exact.Int(1)
	}
	return last.Quo(period).Floor().Add(exact.Int(1)).Mul(period)
}
