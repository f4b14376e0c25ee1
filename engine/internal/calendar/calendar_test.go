package calendar

import (
	"math"
	"testing"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

func decimals(values ...float64) (numbers []exact.Number) {
	for _, value := range values {
		numbers = append(numbers, exact.Decimal(value))
	}
	return numbers
}

func TestPeriodicInstantsAreDecimals(t *testing.T) {
	s := NewInstants(decimals(0.1, 0.3), exact.Decimal(0.7))
	at := -5.0
	for i := range 2000 {
		want := float64(1+2*(i%2)+7*(i/2)) / 10
		if at = s.Next(at); at != want || !s.Due(at) || s.Due(math.Nextafter(at, 0)) || s.Index(at) != int64(i) {
			t.Fatalf("instant %d is %v, want %v", i, at, want)
		}
	}
	if once := NewInstants(decimals(4), exact.Number{}); once.Next(0) != 4 || !math.IsInf(once.Next(4), 1) {
		t.Error("a single instant repeats or is missed")
	}
}

func TestProfiles(t *testing.T) {
	times, values := decimals(6, 18), decimals(1, 4)
	for name, c := range map[string]struct {
		profile *Profile
		want    map[float64]float64
	}{
		"steps":           {NewProfile(times, values, exact.Number{}, false), map[float64]float64{0: 1, 17: 1, 18: 4, 99: 4}},
		"lines":           {NewProfile(times, values, exact.Number{}, true), map[float64]float64{0: 1, 10: 2, 18: 4, 99: 4}},
		"repeating steps": {NewProfile(times, values, exact.Int(24), false), map[float64]float64{0: 4, 6: 1, 29: 4, 30: 1}},
		"repeating lines": {NewProfile(times, values, exact.Int(24), true), map[float64]float64{0: 2.5, 2: 2, 34: 2}},
	} {
		for at, want := range c.want {
			if got := c.profile.At(at); got != exact.Decimal(want) {
				t.Errorf("%s at %v: %v, want %v", name, at, got, want)
			}
		}
	}
	if got := NewProfile(times, values, exact.Number{}, false).Before(18); got != exact.Int(1) {
		t.Errorf("just before a step: %v", got)
	}
}

func TestACalendarSettlesOnAWholePeriod(t *testing.T) {
	c := Calendar{Every(exact.Int(1), exact.Decimal(1.5)), Every(exact.Number{}, exact.Decimal(0.4)), NewInstants(decimals(12), exact.Number{})}
	if c.Period() != exact.Int(6) || c.Settles() != exact.Int(18) {
		t.Errorf("period %v, settles at %v", c.Period(), c.Settles())
	}
}
