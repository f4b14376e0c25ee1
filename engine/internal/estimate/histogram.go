package estimate

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// classOf puts a length into one of 512 classes to a doubling, each at most 0.2% wide. A class
// stands for the mean of its members, so what is lost is of second order, and nothing if they are equal.
func classOf(micros float64) uint32 { return uint32(math.Float64bits(micros) >> (52 - 9)) }

// class is some lengths of time that are nearly equal.
type class struct{ count, micros float64 }

func (c class) hours() float64 { return c.micros / c.count / microsPerHour }

type histogram map[uint32]class

// add returns the number of classes that it made.
func (h histogram) add(micros float64) int {
	key, before := classOf(micros), len(h)
	c := h[key]
	h[key] = class{c.count + 1, c.micros + micros}
	return len(h) - before
}

// sorted also fixes the order of sums, so that results repeat to the last digit.
func (h histogram) sorted() []class {
	return slices.SortedFunc(maps.Values(h), func(a, b class) int { return cmp.Compare(a.hours(), b.hours()) })
}

func sum(classes []class) (all class) {
	for _, c := range classes {
		all.count += c.count
		all.micros += c.micros
	}
	return all
}

// intervals are the times between rows that were counted.
type intervals struct {
	classes map[uint32]*intervalClass
	// states is the side of each class's pairs, or zero if they are not wanted.
	states int

	recentSpan int64
	recent     *intervalClass
}

type intervalClass struct {
	class
	// pairs counts the intervals by the states at their two ends.
	pairs []float64
}

func (v *intervals) add(span int64) *intervalClass {
	if span != v.recentSpan {
		key := classOf(float64(span))
		if v.recentSpan, v.recent = span, v.classes[key]; v.recent == nil {
			v.recent = &intervalClass{}
			if v.states > 0 {
				v.recent.pairs = make([]float64, v.states*v.states)
			}
			v.classes[key] = v.recent
		}
	}
	v.recent.count++
	v.recent.micros += float64(span)
	return v.recent
}

func (v *intervals) sorted() []*intervalClass {
	return slices.SortedFunc(maps.Values(v.classes), func(a, b *intervalClass) int { return cmp.Compare(a.hours(), b.hours()) })
}

// median returns the median interval in hours, and whether four in five are within a tenth of it.
func (v *intervals) median() (hours float64, regular bool) {
	classes := v.sorted()
	var count, below, near float64
	for _, c := range classes {
		count += c.count
	}
	for _, c := range classes {
		if below += c.count; hours == 0 && 2*below >= count {
			hours = c.hours()
		}
	}
	for _, c := range classes {
		if math.Abs(c.hours()-hours) <= hours/10 {
			near += c.count
		}
	}
	return hours, count > 0 && near >= 0.8*count
}
