package passage

import (
	"math"
	"slices"
	"strconv"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// mostRampedStates limits a joint chain whose capacities move linearly, since each state's crossings of
// the demand are found in exact arithmetic.
const mostRampedStates = 20_000

// isConcave reports whether every state's capacity is concave in time between two changes of the
// calendar. Lines are, and sums, minima and series speeds keep that.
func isConcave(m *model.Model) bool {
	for _, kind := range m.Kinds {
		if !slices.ContainsFunc(model.CapacityFactors([]*model.Kind{kind}), (*calendar.Profile).Linear) {
			continue
		}
		for node := kind.Node; node != nil; node = node.Parent {
			if node.Op == lz.Max || node.Op == lz.KthLargest {
				return false
			}
		}
	}
	return true
}

// spell is the time, from its beginning to just before its end, in which a capacity meets the demand.
type spell struct{ begin, end float64 }

// ramp has each outcome's spell between two changes of the calendar or the demand.
type ramp struct {
	from, until float64
	spells      []spell
}

// rampAt returns the ramp that holds t, or nil if no capacity moves then.
func (j *Joint) rampAt(t float64, step model.DemandError) (*ramp, error) {
	if !slices.ContainsFunc(j.linear, func(p *calendar.Profile) bool { return p.Ramps(t) }) {
		return nil, nil
	}
	if r := j.ramps[step]; r != nil && r.from <= t && t < r.until {
		return r, nil
	}
	r, changes := &ramp{until: j.nextStep(t)}, slices.Clip(j.capacities)
	if steps := j.model.Demand.Steps; steps != nil {
		changes = append(changes, steps)
	}
	for _, instants := range changes {
		r.from = max(r.from, instants.Time(instants.Index(t)))
	}
	var failure error
	levelOf := j.levels(t, step)
	for outcome := range j.whole.Outcomes {
		r.spells = append(r.spells, spellOf(r.from, r.until, levelOf(outcome), func(t float64) float64 {
			ports, err := j.whole.ValuesOf(outcome, j.scratch, t)
			if err != nil {
				failure = err
				return 0
			}
			return ports[0].Float()
		}))
	}
	if j.effort.ThroughFailure {
		r.dropInstants()
	}
	j.ramps[step] = r
	return r, failure
}

// dropInstants removes the spells, and the gaps before them, that last only for the ramp's first instant.
// A capacity that merely touches the demand makes no spell of up or down time to count.
func (r *ramp) dropInstants() {
	second := justAfter(r.from)
	for i, s := range r.spells {
		if s.end <= second {
			r.spells[i] = spell{}
		} else if s.begin <= second {
			r.spells[i].begin = r.from
		}
	}
}

// next returns the first instant after t at which a spell begins or ends, or the ramp does.
func (r *ramp) next(t float64) float64 {
	next := r.until
	for _, s := range r.spells {
		for _, edge := range [2]float64{s.begin, s.end} {
			if edge > t {
				next = min(next, edge)
			}
		}
	}
	return next
}

// spellOf returns when a concave capacity is at or above a level.
func spellOf(from, until, level float64, capacity func(t float64) float64) spell {
	last := math.Nextafter(until, from)
	first, final := capacity(from), capacity(last)
	if first >= level && final >= level {
		return spell{from, until}
	}
	middle := from + (last-from)/2
	straight := math.Abs(capacity(middle)-(first+final)/2) <= 1e-13*max(first, final)
	met := from
	switch {
	case final >= level:
		met = last
	case first >= level:
	case straight:
		return spell{}
	default:
		if met = peakOf(from, last, capacity); capacity(met) < level {
			return spell{}
		}
	}
	crossing := func(short float64) float64 {
		if straight {
			return asDecimal(from + (level-first)/(final-first)*(last-from))
		}
		met := met
		for range halvings {
			if t := (short + met) / 2; capacity(t) < level {
				short = t
			} else {
				met = t
			}
		}
		return asDecimal(met)
	}
	s := spell{from, until}
	if first < level {
		s.begin = max(justAfter(from), crossing(from))
	}
	if final < level {
		s.end = justAfter(max(from, crossing(last)))
	}
	return s
}

const halvings = 55

func peakOf(low, high float64, concave func(float64) float64) float64 {
	for range 2 * halvings {
		if third := (high - low) / 3; concave(low+third) < concave(high-third) {
			low += third
		} else {
			high -= third
		}
	}
	return low
}

// asDecimal drops rounding noise, so that a capacity that equals the demand at a frame meets it there.
func asDecimal(hours float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(hours, 'g', 14, 64), 64)
	return rounded
}

// justAfter returns the next instant, staying clear of subnormal numbers.
func justAfter(t float64) float64 { return max(math.Nextafter(t, math.Inf(1)), 1e-100) }
