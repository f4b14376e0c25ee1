package records

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/markovcast/markovcast/internal/tabular"
)

// BetweenCode is the status of a unit for which a list of events has none.
const BetweenCode = "between"

const (
	// maxEvents bounds a list, which is held in memory.
	maxEvents = 2_000_000
	noEnd     = math.MaxInt64
)

// event is a status from a start to an end.
type event struct {
	start, end int64
	// code is as a record's value.
	code float64
	// capacity decides among events that overlap.
	capacity float64
	line     int
}

// eventList gathers the rows of a list of events, and plays them as changes of status.
type eventList struct {
	*pass
	units map[uint32][]event
	// capacities are by the code's key.
	capacities            map[string]float64
	otherwise             float64
	count, open, doubtful int
	overlaps, overlapLine int
}

func newEventList(p *pass) *eventList {
	// An unknown code prevails, so that no other event hides it.
	l := &eventList{pass: p, units: map[uint32][]event{}, capacities: map[string]float64{}, otherwise: math.Inf(-1)}
	for _, state := range p.Statuses.States {
		for _, code := range state.Codes {
			l.capacities[codeKey(code)] = state.Capacity
		}
		if state.Name == p.Statuses.DefaultState {
			l.otherwise = state.Capacity
		}
	}
	return l
}

func codeKey(code string) string {
	if x, err := strconv.ParseFloat(code, 64); err == nil {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return tabular.Fold(code)
}

var openWords = []string{"open", "ongoing", "active", "in progress", "tbd"}

func (l *eventList) add(row tabular.Row, unit uint32, start tabular.Instant, code float64) error {
	t, e := l.table, event{start: start.Micros, end: noEnd, code: code, capacity: math.Inf(-1), line: row.Line}
	own := tabular.Filter(l.ends.Columns, func(c *tabular.Column) bool { return !slices.Contains(l.clock.Columns, c) })
	if slices.ContainsFunc(own, func(c *tabular.Column) bool {
		return !tabular.IsMissing(row.Cell(c)) && !slices.Contains(openWords, strings.ToLower(row.Cell(c)))
	}) {
		end, err := l.ends.Read(row)
		if errors.Is(err, tabular.ErrNotATime) || errors.Is(err, tabular.ErrSkippedTime) {
			return t.Errorf(row.Line, "the end %q: %w; mend it, or leave it empty if the event goes on", row.Cell(own[0]), err)
		} else if err != nil {
			return err
		}
		if e.end = end.Micros; e.end < e.start {
			e.end += end.Repeat
		} else if start.Repeat != 0 || end.Repeat != 0 {
			l.doubtful++
		}
	}
	switch {
	case e.end < e.start:
		return t.Errorf(row.Line, "the event ends before it starts; give the end its own date, or --timezone if the clocks went back")
	case e.end == e.start:
		l.left.add("the event ends as it starts", row, row.Cell(own[0]))
		return nil
	case l.count == maxEvents:
		return t.Errorf(row.Line, "a list can have %d events; split it, or give --end-column %s if each row holds until the next", maxEvents, NoColumn)
	}
	if !math.IsNaN(code) {
		var listed bool
		if e.capacity, listed = l.capacities[codeKey(l.codes[int(code)])]; !listed {
			e.capacity = l.otherwise
		}
	}
	l.count++
	l.units[unit] = append(l.units[unit], e)
	return nil
}

// play emits each unit's changes, and says what was taken as observed.
func (l *eventList) play() error {
	t := l.table
	if l.count == 0 {
		return t.Errorf(0, "no event has any length; check --end-column, or give --end-column %s", NoColumn)
	} else if l.clock.Zoned != l.ends.Zoned && slices.ContainsFunc(l.units[0], func(e event) bool { return e.end != noEnd }) {
		return t.Errorf(0, "only one of the start and the end has an offset from UTC; give the zone of the other with --timezone")
	}
	l.codes = append(l.codes, BetweenCode)
	first, last, hours := int64(math.MaxInt64), int64(math.MinInt64), 0.0
	for unit := range uint32(len(l.order)) {
		events := l.units[unit]
		from, to := l.span(events)
		if from >= to {
			t.Warn("%q has no time in the span, and is left out", l.names[unit])
			continue
		}
		if err := l.playUnit(unit, events, from, to); err != nil {
			return err
		}
		first, last, hours = min(first, from), max(last, to), hours+float64(to-from)/float64(microsPerHour)
	}
	if hours == 0 {
		return t.Errorf(0, "the events span no time; check --since and --until")
	}
	t.Note("taken as observed: %s to %s, %.10g hours of %s", l.clock.Format(first), l.clock.Format(last), hours, plural(len(l.order), "unit"))
	if l.Since == "" || l.Until == "" {
		t.Warn("a unit's time before its first event or after its last is not counted; give --since and --until for the period that the list covers")
	}
	if l.open > 0 {
		t.Warn("%s with no end, taken to last until the unit's next event or the end of the span", plural(l.open, "event"))
	}
	if l.overlaps > 0 {
		t.Warn("%s began during another, such as that of line %d; the state of lowest capacity holds, and of equals the later", plural(l.overlaps, "event"), l.overlapLine)
	}
	warnOfRepeatedHour(t, l.doubtful)
	return nil
}

// span orders a unit's events, ends the open ones that another follows, and returns the time observed.
func (l *eventList) span(events []event) (from, to int64) {
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.start, b.start) })
	from, to = math.MaxInt64, math.MinInt64
	next := int64(noEnd)
	for i := len(events) - 1; i >= 0; i-- {
		e := &events[i]
		if i+1 < len(events) && events[i+1].start > e.start {
			next = events[i+1].start
		}
		if e.end == noEnd {
			e.end = next
			l.open++
		}
		if from, to = e.start, max(to, e.start); e.end != noEnd {
			to = max(to, e.end)
		}
	}
	if l.Since != "" {
		from = l.since
	}
	if l.Until != "" {
		to = l.until
	}
	return from, to
}

func (l *eventList) playUnit(unit uint32, events []event, from, to int64) error {
	_, settled := l.capacities[BetweenCode]
	// active has the events of each capacity in order of start.
	active := map[float64][]event{}
	var held event
	for at := from; ; {
		for ; len(events) > 0 && events[0].start <= at; events = events[1:] {
			e := events[0]
			if _, busy := prevailing(active, e.start); busy && e.end > from {
				l.overlaps, l.overlapLine = l.overlaps+1, cmp.Or(l.overlapLine, e.line)
			}
			active[e.capacity] = append(active[e.capacity], e)
		}
		e, busy := prevailing(active, at)
		switch {
		case busy:
			held = e
		case settled:
			held = event{code: float64(len(l.codes) - 1), end: noEnd}
		case at < to:
			return l.table.Errorf(held.line, "no event covers the time after %s; name the state between events with --between STATE:CAPACITY or the code %q in the status table, "+
				"or give --end-column %s if each row holds until the next", l.clock.Format(at), BetweenCode, NoColumn)
		}
		if err := l.emit(record{time: at, value: held.code, unit: unit}); err != nil || at == to {
			return err
		}
		if at = min(to, held.end); len(events) > 0 {
			at = min(at, events[0].start)
		}
	}
}

// prevailing drops the events that are over, and returns the last to start of those of lowest capacity.
func prevailing(active map[float64][]event, at int64) (lowest event, found bool) {
	for capacity, events := range active {
		for len(events) > 0 && events[len(events)-1].end <= at {
			events = events[:len(events)-1]
		}
		if active[capacity] = events; len(events) > 0 && (!found || capacity < lowest.capacity) {
			lowest, found = events[len(events)-1], true
		}
	}
	return lowest, found
}

// findClocks finds the time of each row and, in a list of events, its end and the span that the user gave.
func (h *History) findClocks() (err error) {
	t := h.table
	if h.Statuses == nil || slices.Equal(h.EndColumns, []string{NoColumn}) {
		h.clock, err = t.Clock(h.Time)
	} else {
		h.clock, h.ends, err = t.Intervals(h.Time, h.EndColumns)
	}
	switch {
	case err != nil:
		return err
	case h.clock == nil:
		return t.Errorf(0, "no column holds times; name it with --time-column (the columns are %s)", tabular.Names(t.Columns))
	case h.ends == nil && (h.Since != "" || h.Until != "" || h.Statuses != nil && h.listed(BetweenCode) && len(h.EndColumns) == 0):
		return t.Errorf(0, "--between, --since and --until are for a list of events, and no column holds their ends; name it with --end-column (the columns are %s)", tabular.Names(t.Columns))
	}
	for _, bound := range []struct {
		flag, text string
		into       *int64
	}{{"since", h.Since, &h.since}, {"until", h.Until, &h.until}} {
		var ok bool
		if *bound.into, ok = h.clock.Parse(bound.text); !ok && bound.text != "" {
			return t.Errorf(0, "--%s: give a time such as 2024-01-31 or 2024-01-31T06:00, for a list that has dates", bound.flag)
		}
	}
	return nil
}
