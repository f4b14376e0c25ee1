package records

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/markovcast/markovcast/internal/tabular"
)

// Three days around each change of the clocks, as markets write them, are one unbroken series.
func TestMarketTimes(t *testing.T) {
	const zone, local = "America/New_York", "2006-01-02 15:04"
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	sinceMidnight := func(at time.Time) time.Duration {
		return at.Sub(time.Date(at.Year(), at.Month(), at.Day(), 0, 0, 0, 0, location))
	}
	for _, c := range []struct {
		header, zone string
		step         time.Duration
		spell        func(at time.Time) string
	}{
		{"Date,Hour", zone, time.Hour, func(at time.Time) string {
			return fmt.Sprint(at.Format("2006-01-02,"), 1+int(sinceMidnight(at)/time.Hour))
		}},
		{"Date,Settlement Period", zone, 30 * time.Minute, func(at time.Time) string {
			return fmt.Sprint(at.Format("2006-01-02,"), 1+int(2*sinceMidnight(at)/time.Hour))
		}},
		{"OPR_DT,OPR_HR", zone, time.Hour, func(at time.Time) string { return fmt.Sprint(at.Format("2006-01-02,"), at.Hour()+1) }},
		{"Hour Ending", zone, time.Hour, func(at time.Time) string {
			text := fmt.Sprintf("%s %02d:00", at.Format(time.DateOnly), at.Hour()+1)
			if at.Add(-time.Hour).Hour() == at.Hour() {
				text += " DST"
			}
			return text
		}},
		{"Hour Ending", zone, time.Hour, func(at time.Time) string { return at.Add(time.Hour).Format(local) }},
		{"Hour Ending", zone, time.Hour, func(at time.Time) string { return at.Add(time.Hour).Format(time.RFC3339) }},
		{"Date,Time", zone, 30 * time.Minute, func(at time.Time) string { return at.Format("2006-01-02,1504") }},
		{"Date,Time", zone, time.Hour, func(at time.Time) string { return at.Format("2006-01-02,15:04-") + at.Add(time.Hour).Format("15:04") }},
		{"MTU", zone, time.Hour, func(at time.Time) string {
			return at.Format(local+" (MST) - ") + at.Add(time.Hour).Format(local+" (MST)")
		}},
		{"Start,End", zone, time.Hour, func(at time.Time) string { return at.Format(local+",") + at.Add(time.Hour).Format(local) }},
		{"beginning_utc,beginning_ept", "", time.Hour, func(at time.Time) string { return at.UTC().Format(local+",") + at.Format(local) }},
		{"beginning_utc,beginning_ept", zone, time.Hour, func(at time.Time) string { return at.UTC().Format(local+",") + at.Format(local) }},
		{"t", "", time.Hour, func(at time.Time) string { return at.Format(time.RFC3339) + "[" + zone + "]" }},
		{"Year,Month,Day,Hour,Minute,Second", zone, 450 * time.Second, func(at time.Time) string { return at.Format("2006,1,2,15,4,5") }},
	} {
		for _, start := range []time.Time{time.Date(2024, 3, 9, 0, 0, 0, 0, location), time.Date(2024, 11, 2, 0, 0, 0, 0, location)} {
			text, want := c.header+",Load\n", []int{}
			for at := start; at.Before(start.AddDate(0, 0, 3)); at = at.Add(c.step) {
				text += fmt.Sprintf("%s,%d\n", c.spell(at), len(want))
				want = append(want, len(want))
			}
			got := reading(text, demandOf(DemandOptions{Time: tabular.TimeOptions{Zone: c.zone}, Start: start.Add(time.Hour)}))
			if !strings.HasPrefix(got, fmt.Sprint(want, c.step.Hours(), 1)) {
				t.Errorf("%.70q: got %s", text, got)
			}
		}
	}
}
