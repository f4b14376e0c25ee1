package model

import (
	"slices"
	"time"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

const (
	// minPeriod keeps repeats apart in float64 over maxCalendarHours.
	minPeriod = 1e-6
	// maxCalendarHours is a little more than the span of a protobuf timestamp.
	maxCalendarHours = 1e8
)

func (c *compiler) checkTimes() {
	scenario := c.study.GetScenario()
	if c.timed {
		c.positiveHours("scenario.horizon_hours", scenario.GetHorizonHours())
		c.positiveHours("scenario.step_hours", scenario.GetStepHours())
	}
	start, origin := scenario.GetStartTime(), c.study.GetSystem().GetCalendarOrigin()
	lastTimestamp := time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC).Unix()
	switch {
	case start != nil && !start.IsValid():
		c.fail("scenario.start_time", "is no valid time; give one in the years 1 to 9999")
	case start != nil && c.timed && float64(start.Seconds)+3600*scenario.HorizonHours > float64(lastTimestamp):
		c.fail("scenario.horizon_hours", "reaches past the year 9999; shorten it or leave start_time out")
	case origin == nil:
	case !origin.IsValid():
		c.fail("system.calendar_origin", "is no valid time; give one in the years 1 to 9999")
	case start == nil:
		c.fail("scenario.start_time", "is missing; with system.calendar_origin, say when the forecast starts")
	default:
		seconds := exact.Int(start.Seconds - origin.Seconds).Add(exact.Ratio(int64(start.Nanos-origin.Nanos), 1e9))
		c.calendarShift = seconds.Quo(exact.Int(3600))
	}
}

func (c *compiler) period(field string, hours float64) exact.Number {
	if hours == 0 {
		return exact.Number{}
	}
	return exact.Decimal(c.between(field, hours, minPeriod, maxCalendarHours))
}

// instant turns an hour of the calendar into an hour of the forecast.
func (c *compiler) instant(hours float64) exact.Number {
	return exact.Decimal(hours).Sub(c.calendarShift)
}

func (c *compiler) schedule(field string, source *pb.Schedule) *calendar.Instants {
	key := keyOf(source)
	if known, ok := c.schedules[key]; ok {
		return known
	}
	period := c.period(field+".period_hours", source.GetPeriodHours())
	var hours []float64
	for i, at := range source.GetAtHours() {
		hours = append(hours, c.between(item(field+".at_hours", i), at, 0, maxCalendarHours))
	}
	if len(hours) == 0 {
		if hours = []float64{period.Float()}; period.IsZero() {
			c.fail(field, "is empty; give at_hours, period_hours or both")
		}
	}
	slices.Sort(hours)
	var times []exact.Number
	for _, at := range slices.Compact(hours) {
		times = append(times, c.instant(at))
	}
	if !period.IsZero() && times[len(times)-1].Sub(times[0]).Cmp(period) >= 0 {
		c.fail(field+".at_hours", "spans a whole period or more; list the instants of the first period only")
	}
	c.schedules[key] = calendar.NewInstants(times, period)
	return c.schedules[key]
}

func (c *compiler) profile(field string, source *pb.Profile) *calendar.Profile {
	if source == nil {
		return nil
	}
	key := keyOf(source)
	if known, ok := c.profiles[key]; ok {
		return known
	}
	if len(source.Points) == 0 {
		c.fail(field+".points", "is empty; give at least one point")
		return nil
	}
	period := c.period(field+".period_hours", source.PeriodHours)
	var times, values []exact.Number
	for i, point := range source.Points {
		pointField := item(field+".points", i)
		hours := c.between(pointField+".time_hours", point.GetTimeHours(), 0, maxCalendarHours)
		if i > 0 && hours <= source.Points[i-1].GetTimeHours() {
			c.fail(pointField+".time_hours", "is %v, not after the point before; put the points in rising order", hours)
		}
		if !period.IsZero() && hours > period.Float() {
			c.fail(pointField+".time_hours", "is %v, past the period; list the points of one period only", hours)
		}
		value := point.GetValue()
		if value > MaxRate {
			value = c.rate(pointField+".value", value)
		}
		times, values = append(times, c.instant(hours)), append(values, exact.Decimal(c.quantity(pointField+".value", value)))
	}
	last := len(times) - 1
	if !period.IsZero() && times[last].Sub(times[0]) == period {
		if values[last] != values[0] {
			c.fail(item(field+".points", last), "falls on the first point of the next period but has another value; make them equal or move it")
		}
		times, values = times[:last], values[:last]
	}
	if source.Linear && period.IsZero() && last > 0 && values[last] != values[last-1] {
		if end := times[last].Float(); !c.timed || end < c.study.GetScenario().GetHorizonHours() {
			c.warn("%s ends at hour %g and stays at %g from there; add a point to continue its slope", field, end, values[last].Float())
		}
	}
	c.profiles[key] = calendar.NewProfile(times, values, period, source.Linear)
	return c.profiles[key]
}
