package tabular

import (
	"fmt"
	"math"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone files
)

// zone turns the readings of a local clock into instants.
type zone struct {
	location *time.Location
	// Readings from from to until are far from any change, and have this offset.
	from, until, offset int64
}

func loadZone(name string) (*zone, error) {
	if offset := strings.TrimLeft(strings.ToUpper(name), "UTCGM"); strings.HasPrefix(offset, "+") || strings.HasPrefix(offset, "-") {
		var s stamp
		if rest, ok := s.readOffset(offset); ok && rest == "" {
			return &zone{location: time.FixedZone(name, int(s.offset/second))}, nil
		}
	}
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--timezone: %q is not a zone; give one such as Europe/Berlin, UTC or +10:00", name)
	}
	return &zone{location: location}, nil
}

func (z *zone) at(micros int64) (abbreviation string, offset int64) {
	abbreviation, seconds := time.UnixMicro(micros).In(z.location).Zone()
	return abbreviation, int64(seconds) * second
}

// instant returns when the clock showed a reading, unless it skipped it.
func (z *zone) instant(reading int64) (at Instant, exists bool) {
	if reading >= z.from && reading < z.until {
		return Instant{Micros: reading - z.offset}, true
	}
	_, before := z.at(reading - day)
	_, after := z.at(reading + day)
	if before == after {
		start, end := time.UnixMicro(reading).In(z.location).ZoneBounds()
		z.from, z.until, z.offset = start.UnixMicro()+day, math.MaxInt64, before
		if !end.IsZero() {
			z.until = end.UnixMicro() - day
		}
		return Instant{Micros: reading - before}, true
	}
	_, first := z.at(reading - before)
	_, last := z.at(reading - after)
	switch {
	case first == before && last == after:
		return Instant{Micros: reading - before, Repeat: before - after}, true
	case first == before:
		return Instant{Micros: reading - before}, true
	}
	return Instant{Micros: reading - after}, last == after
}
