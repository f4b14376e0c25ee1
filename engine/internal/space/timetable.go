package space

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// MaxEvents is the most calendar events that a request may have to pass through.
const MaxEvents = 5_000_000

// Timetable says when a chain's rates change and when its scheduled moves happen.
type Timetable struct {
	// Factors[i] multiplies the chain's Rates[1+i].
	Factors []*calendar.Profile
	// Calendar has every instant of the factors and the schedules.
	Calendar calendar.Calendar

	schedules []*calendar.Instants
	// occasions[i] tells the schedules that are due together in the chain's Jumps[i].
	occasions     []map[*calendar.Instants]bool
	occasionIndex map[string]int
}

// NoJump is the Jump of a stretch that begins without one.
const NoJump = -1

// Stretch is the calendar from one instant to the next.
type Stretch struct {
	End float64
	// Jump indexes the chain's Jumps; it happens at the start.
	Jump int
	// Factors are the values at the start. They move linearly to EndFactors, unless that is nil.
	Factors, EndFactors []float64
}

// newTimetable finds the occasions up to the horizon, which may be infinite.
func newTimetable(kinds []*model.Kind, horizon float64) (*Timetable, error) {
	t := &Timetable{}
	t.Factors, t.schedules = model.Timetable(kinds)
	t.Calendar = model.CalendarOf(t.Factors, t.schedules)
	if len(t.schedules) == 0 {
		return t, nil
	}
	due := calendar.Calendar(t.schedules)
	until := min(horizon, due.Settles().Add(due.Period()).Float())
	if due.CountUntil(until) > MaxEvents {
		return nil, fault.TooLarge("events", kinds[0].Component.Field, "its group's schedules have more than %d instants before they end or repeat; use fewer, or periods that fit each other", MaxEvents)
	}
	t.occasionIndex = map[string]int{}
	for at := due.Next(-math.SmallestNonzeroFloat64); at <= until; at = due.Next(at) {
		key := t.dueAt(at)
		if _, known := t.occasionIndex[key]; known {
			continue
		}
		occasion := map[*calendar.Instants]bool{}
		for i, schedule := range t.schedules {
			occasion[schedule] = key[i] == 1
		}
		t.occasionIndex[key], t.occasions = len(t.occasions), append(t.occasions, occasion)
	}
	return t, nil
}

func (t *Timetable) dueAt(at float64) string {
	key := make([]byte, len(t.schedules))
	for i, schedule := range t.schedules {
		if schedule.Due(at) {
			key[i] = 1
		}
	}
	return string(key)
}

// Stretch returns the calendar from an instant on, ending at limit at the latest.
func (t *Timetable) Stretch(from, limit float64) Stretch {
	s := Stretch{End: min(limit, t.Calendar.Next(from)), Jump: NoJump}
	if jump, known := t.occasionIndex[t.dueAt(from)]; known {
		s.Jump = jump
	}
	ramps := false
	for _, factor := range t.Factors {
		s.Factors, ramps = append(s.Factors, factor.At(from).Float()), ramps || factor.Ramps(from)
	}
	for _, factor := range t.Factors {
		if ramps {
			s.EndFactors = append(s.EndFactors, factor.Before(s.End).Float())
		}
	}
	return s
}
