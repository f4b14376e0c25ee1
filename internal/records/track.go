package records

import (
	"slices"
	"time"

	"github.com/markovcast/markovcast/internal/tabular"
)

const (
	microsPerHour = int64(time.Hour / time.Microsecond)
	// maxRepeated bounds the rows held back: a repeated hour of samples at 100 a second.
	maxRepeated = 720_000
)

// track follows one unit through a file, and tells the two passes of a repeated hour apart by the
// order of its rows.
type track struct {
	unit uint32
	emit func(record) error

	previous               int64
	begun                  bool
	rises, falls, stalls   int
	smallRises, smallFalls int
	repeated               []repeatedRow
	undecided              int
	// lone has the repeated times that stood alone, as in an unordered file, and await their twins.
	lone map[int64]bool
}

type repeatedRow struct {
	tabular.Instant
	value float64
}

func (t *track) add(at tabular.Instant, value float64) error {
	if t.begun {
		t.noteStep(at.Micros)
	}
	t.previous, t.begun = at.Micros, true
	if n := len(t.repeated); n > 0 && (at.Repeat == 0 || n == maxRepeated || max(at.Micros-t.repeated[0].Micros, t.repeated[0].Micros-at.Micros) > at.Repeat) {
		if err := t.flush(); err != nil {
			return err
		}
	}
	if at.Repeat != 0 {
		t.repeated = append(t.repeated, repeatedRow{at, value})
		return nil
	}
	return t.emit(record{time: at.Micros, value: value, unit: t.unit})
}

func (t *track) noteStep(to int64) {
	switch step := to - t.previous; {
	case step > 0:
		if t.rises++; t.rises <= 1000 && step <= microsPerHour && clocksMayChange(to) {
			t.smallRises++
		}
	case step < 0:
		if t.falls++; t.falls <= 1000 && step >= -microsPerHour && clocksMayChange(to) {
			t.smallFalls++
		}
	case to%microsPerHour == 0 && clocksMayChange(to):
		t.stalls++
	}
}

// clocksMayChange is true in the small hours of the Sundays on which some zone goes back.
func clocksMayChange(reading int64) bool {
	at := time.UnixMicro(reading).UTC()
	return at.Weekday() == time.Sunday && at.Hour() <= 3 && slices.Contains([]time.Month{time.April, time.October, time.November}, at.Month())
}

// looksLikeClockChange reports whether every step against the file's order could be one.
func (t *track) looksLikeClockChange() bool {
	against, small := t.falls, t.smallFalls
	if t.falls > t.rises {
		against, small = t.rises, t.smallRises
	}
	return small == against && small+t.stalls > 0
}

// flush places the rows of a repeated hour and emits them.
func (t *track) flush() error {
	rows := t.repeated
	newestFirst := t.falls > t.rises
	if newestFirst {
		slices.Reverse(rows)
	}
	var turns []int
	uses := map[int64]int{}
	for i, row := range rows {
		if uses[row.Micros]++; i > 0 && row.Micros < rows[i-1].Micros {
			turns = append(turns, i)
		}
	}
	paired := !slices.ContainsFunc(rows, func(row repeatedRow) bool { return uses[row.Micros] != 2 })
	for i := range rows {
		row, second := &rows[i], false
		switch {
		case len(turns) == 1:
			second = i >= turns[0]
		case paired:
			uses[row.Micros]--
			second = uses[row.Micros] == 0
		case len(rows) == 1:
			if t.lone == nil {
				t.lone = map[int64]bool{}
			}
			second, t.lone[row.Micros] = t.lone[row.Micros], true
		default:
			t.undecided++
		}
		if second {
			row.Micros += row.Repeat
		}
	}
	if newestFirst {
		slices.Reverse(rows)
	}
	t.repeated = nil
	for _, row := range rows {
		if err := t.emit(record{time: row.Micros, value: row.value, unit: t.unit}); err != nil {
			return err
		}
	}
	return nil
}

// doubtful counts the repeated times that the order of the rows did not settle.
func (t *track) doubtful() int { return t.undecided + len(t.lone) }
