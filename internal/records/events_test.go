package records

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/tabular"
)

var (
	outageStates = []*pb.StatusState{{Name: "out", Codes: []string{"U1", "U2"}}, {Name: "derated", Capacity: 5, Codes: []string{"D1"}}}
	outageCodes  = &pb.StatusTable{States: append([]*pb.StatusState{{Name: "up", Capacity: 9, Codes: []string{BetweenCode}}}, outageStates...)}
)

func TestEventLists(t *testing.T) {
	const head = "Start,End,Type\n"
	const two, played = head + "@01:00,@02:00,U1\n@05:00,@07:00,D1\n", "01:00=U1 02:00=between 05:00=D1 07:00=between;"
	unsettled := &pb.StatusTable{States: outageStates, DefaultState: "out"}
	for _, c := range []struct {
		text    string
		options HistoryOptions
		want    string
	}{
		{two, HistoryOptions{}, played},
		{two, HistoryOptions{Statuses: unsettled}, "f:2: no event covers the time after 2024-06-01 02:00:00; name the state between events with --between"},
		{two, HistoryOptions{Since: "2024-06-01", Until: "2024-06-01T06:00"}, "00:00=between 01:00=U1 02:00=between 05:00=D1 06:00=D1;"},
		{two, HistoryOptions{Since: "2024-06-01 01:30", Time: tabular.TimeOptions{Zone: "+01:00"}}, "Type: 00:30=U1 01:00=between"},
		{two, HistoryOptions{Since: "2025-01-01"}, "span no time"},
		{two, HistoryOptions{Until: "1/2/2025"}, "--until: give a time"},
		{two, HistoryOptions{EndColumns: []string{NoColumn}, Time: tabular.TimeOptions{Columns: []string{"Start"}}}, "01:00=U1 05:00=D1;"},
		{head + "@01:00,@02:00,U1\n@02:00,@07:00,D1\n", HistoryOptions{Statuses: unsettled}, "01:00=U1 02:00=D1 07:00=D1;"},
		{head + "@01:00,,U1\n@05:00,@06:00,D1\n@07:00,ongoing,U2\n", HistoryOptions{}, "01:00=U1 05:00=D1 06:00=between 07:00=U2;"},
		{head + "@01:00,@09:00,D1\n@05:00,@06:00,U1\n", HistoryOptions{}, "1 event began during another, such as that of line 3"},
		{two + "@09:00,@08:00,U1\n", HistoryOptions{}, "f:4: the event ends before it starts"},
		{two + "@09:00,soon,U1\n", HistoryOptions{}, `f:4: the end "soon"`},
		{"t,Type\n@01:00,U1\n", HistoryOptions{}, "--end-column"},
		{"Off,On,Type\n@01:00,@02:00,U1\n@05:00,@07:00,D1\n", HistoryOptions{EndColumns: []string{"On"}}, played},
		{"Start Date,Start Time,End Date,End Time,Type\n@,01:00,@,02:00,U1\n@,05:00,@,07:00,D1\n", HistoryOptions{}, played},
		{head + "45444.25,45444.5,U1\n", HistoryOptions{}, "06:00=U1 12:00=between;"},
		{"Date,From,To,Type\n@,01:00,02:00,U1\n@,05:00,07:00,D1\n", HistoryOptions{}, played},
		{head + "01/02/2024 01:00,01/02/2024 02:00,U1\n01/03/2024 05:00,01/13/2024 07:00,D1\n", HistoryOptions{}, played},
		{"Unit,Start,End,Type\nA,@01:00,@03:00,U1\nB,@02:00,@04:00,U1\n", HistoryOptions{Pool: true}, "A: 01:00=U1 03:00=between;B: 02:00=U1 04:00=between;"},
	} {
		if c.options.Statuses == nil {
			c.options.Statuses = outageCodes
		}
		if got := reading(day("2024-06-01", c.text), rowsOf(c.options)); !strings.Contains(got, c.want) {
			t.Errorf("%q:\ngot  %s\nwant %s", c.text, got, c.want)
		}
	}
}

// Painting each hour with its worst event gives the same day as the sweep.
func TestOverlappingEvents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := "Start,End,Type\n"
		var want, got [23]string
		for range rapid.IntRange(1, 8).Draw(t, "events") {
			start := rapid.IntRange(0, 22).Draw(t, "start")
			end, code := rapid.IntRange(start+1, 23).Draw(t, "end"), rapid.SampledFrom([]string{"U1", "D1"}).Draw(t, "code")
			text += fmt.Sprintf("@%02d:00,@%02d:00,%s\n", start, end, code)
			for hour := start; hour < end; hour++ {
				want[hour] = max(want[hour], code)
			}
		}
		rows, _, _ := strings.Cut(reading(day("2024-06-01", text), rowsOf(HistoryOptions{Statuses: outageCodes})), ";")
		for _, change := range strings.Fields(rows)[1:] {
			var hour int
			var code string
			if _, err := fmt.Sscanf(change, "%d:00=%s", &hour, &code); err != nil {
				t.Fatal(rows)
			}
			for ; hour < len(got); hour++ {
				got[hour] = strings.TrimPrefix(code, BetweenCode)
			}
		}
		if got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
