package group

import (
	"context"
	"math"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/renewal"
	"github.com/markovcast/markovcast/engine/internal/space"
	"github.com/markovcast/markovcast/engine/internal/view"
)

func errUnseen(group *model.Group) error {
	return &renewal.UnsolvedError{Reason: model.List(group.Names()) + " was last seen before time 0"}
}

// solveUnseen solves a group from when it was last seen, and reads the course from time 0 on.
func (s *Solver) solveUnseen(ctx context.Context, v *view.View) (*Solution, error) {
	then, settings := v.Group.Past, s.Settings
	settings.Span, settings.Trips = Span{End: (s.Span.End + then.Hours) * (1 + 1e-14)}, false
	if events := model.CalendarOf(model.Timetable(then.Group.Kinds)).CountUntil(settings.Span.End); events > space.MaxEvents {
		return nil, fault.TooLarge("events", v.Group.Kinds[0].Starts[0].Field+".unseen_hours", "schedules and profiles have %.3g instants since then, and the limit is %d", events, space.MaxEvents)
	}
	// The copies share the error allowed, though only one is solved.
	settings.Tolerance /= float64(v.Copies * max(1, s.coupledGroups))
	earlier := NewSolver(then.Model, settings)
	earlier.clockedCopies = s.countClockedCopies()
	past, err := earlier.solve(ctx, view.Views(then.Model)[then.Group.Index])
	if err != nil {
		return nil, err
	}
	if past.Course == nil {
		return &Solution{View: v, Reason: past.Reason}, nil
	}
	if !v.Group.Lone {
		if err := v.Adopt(past.View); err != nil {
			return nil, err
		}
	}
	course := *past.Course
	shift := &shifted{course: past.Course, by: then.Hours}
	if course.Trajectory = shift; course.Next != nil {
		course.Next = shift.next
	}
	shift.Forget(0)
	solution := &Solution{View: v, Reading: Reading{&course, v.Fixed, 1}}
	if s.Trips {
		solution.NoTrips = "it was last seen before time 0"
	}
	return solution, nil
}

// shifted reads a course from a later time on.
type shifted struct {
	course *Course
	by     float64
}

// own turns an instant of the course into one of the forecast. Decimal differences keep the end of a
// fixed time on the frame where the user expects it.
func (s *shifted) own(instant float64) float64 {
	if math.IsInf(instant, 1) {
		return instant
	}
	return exact.Decimal(instant).Sub(exact.Decimal(s.by)).Float()
}

// before is an instant of the course that lies before t whatever the rounding.
func (s *shifted) before(t float64) float64 { return (t + s.by) * (1 - 1e-15) }

// around returns the course's last jump at or before t, if it is near, and its first after t.
func (s *shifted) around(t float64) (last, next float64) {
	for next = s.course.Next(s.before(t)); next <= (t+s.by)*(1+1e-15) && s.own(next) <= t; next = s.course.Next(next) {
		last = next
	}
	return last, next
}

func (s *shifted) next(t float64) float64 {
	_, next := s.around(t)
	return s.own(next)
}

// At keeps t on its own side of every jump, which rounding the sum might not.
func (s *shifted) At(ctx context.Context, t float64, channels []float64) (ctmc.Report, error) {
	instant := t + s.by
	if s.course.Next != nil {
		last, next := s.around(t)
		instant = min(max(instant, last), math.Nextafter(next, 0))
	}
	return s.course.At(ctx, instant, channels)
}

func (s *shifted) Forget(before float64) { s.course.Forget(s.before(before)) }
