package scada

import (
	"log/slog"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
	"pgregory.net/rapid"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/scada/scadatest"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

func good(value any) Sample { return Sample{Value: value, Quality: Good} }

// update is from a server whose clock is a day behind.
func update() *pb.Update {
	issued := noon.Add(-24 * time.Hour)
	return &pb.Update{
		Revision: 1, IssuedAt: timestamppb.New(issued), ExpiresAt: timestamppb.New(issued.Add(time.Minute)),
		Alarms: []*pb.AlarmStatus{{Name: "high"}},
		Header: &pb.ForecastHeader{
			HorizonHours: 1, StepHours: 1, Sets: []string{"a", "b"}, States: []*pb.StateName{{Component: "unit", State: "up"}},
			FirmCapacityRisks: []float64{0.01}, TripComponents: []string{"unit"},
		},
		Frames: []*pb.Frame{{}, {
			TimeHours: 1, LossOfLoadProbability: 0.25, ForcedOutageRate: 0.125, SetProbabilities: []float64{0, 0.5}, SetHours: []float64{0, 0.75},
			StateProbabilities: []float64{0.9}, FirmCapacities: []float64{50}, TripLossOfLoadProbabilities: []float64{0.3},
		}},
	}
}

// freshBoard has every input good, sent and in the forecast.
func freshBoard(t testing.TB) *board {
	b := newBoard(soundConfig(t), slog.New(slog.DiscardHandler))
	for i := range b.tags {
		b.observe(i, good("1"), noon)
	}
	next, err := b.config.readUpdate(update(), noon)
	scadatest.Want(t, err, "")
	if b.show(next); b.findDoubt(noon) == "" {
		t.Fatal("it is fresh before the first inputs are in the forecast")
	}
	b.queue = nil
	return b
}

func TestWhatEndsFreshness(t *testing.T) {
	later := noon.Add(2 * time.Second)
	for _, c := range []struct {
		event func(*board)
		at    time.Time
		doubt string
	}{
		{func(*board) {}, noon.Add(59 * time.Second), ""},
		{func(*board) {}, noon.Add(61 * time.Second), "expired"},
		{func(b *board) { b.observe(0, good("0"), noon) }, later.Add(-1), ""},
		{func(b *board) { b.observe(0, good("0"), noon) }, later, "yet to take in"},
		{func(b *board) { b.awaited = []awaited{{2, later}}; b.settle() }, later, "yet to take in"},
		{func(b *board) { b.awaited = []awaited{{1, later}}; b.settle() }, later, ""},
		{func(b *board) { b.observe(0, good("7"), noon) }, noon, `unit[1] (tag a): its value "7"`},
		{func(b *board) { b.observe(0, Unusable("x"), noon); b.observe(0, good("1"), noon) }, noon, "yet to take in"},
		{func(b *board) { b.loseAll("gone", noon) }, noon, "gone"},
		{func(b *board) { b.tags[2].refusal = "late" }, noon, "pump (tag c): late"},
		{func(b *board) { b.observe(0, Sample{Value: "1", Quality: Good, Expires: noon}, noon) }, later, "silent"},
	} {
		b := freshBoard(t)
		c.event(b)
		b.tick(noon, c.at)
		doubt := b.findDoubt(c.at)
		if !strings.Contains(doubt, c.doubt) || (doubt == "") != (c.doubt == "") {
			t.Errorf("the doubt is %q, want %q", doubt, c.doubt)
		}
		switch s := b.config.snapshot(b.current(c.at), doubt, 0, c.at); {
		case c.doubt == "" && (s.Values[0].Bare() != 0.25 || s.Values[2].Figure != FigureFresh || s.Values[2].Data != true || !s.ValidUntil.After(c.at)):
			t.Errorf("fresh outputs are %v", s)
		case c.doubt != "" && (s.Values[0].Data != false || !math.IsNaN(s.Values[1].Bare().(float64)) || s.Values[2].Bare() != nil || s.ValidUntil.After(c.at)):
			t.Errorf("with the doubt %q the outputs are %v", doubt, s)
		}
	}
}

func TestReportsKeepTheirOrderWhateverTheClocksDo(t *testing.T) {
	config := soundConfig(t)
	rapid.Check(t, func(t *rapid.T) {
		b, now, want := newBoard(config, slog.New(slog.DiscardHandler)), noon, ""
		for range rapid.IntRange(1, 30).Draw(t, "samples") {
			now = now.Add(time.Duration(rapid.IntRange(-5, 5).Draw(t, "step")) * time.Second)
			sample := good(rapid.SampledFrom([]string{"0", "1", "?"}).Draw(t, "value"))
			sample.Time = rapid.SampledFrom([]time.Time{{}, time.Unix(0, 0), now.Add(-time.Hour), now.Add(time.Hour)}).Draw(t, "time")
			if sample.Historical = rapid.Bool().Draw(t, "historical"); !sample.Historical {
				want = map[any]string{"0": "down", "1": "up"}[sample.Value]
			}
			b.observe(0, sample, now)
		}
		// The server goes by the later of a report's two times.
		var newest time.Time
		got := ""
		for _, c := range b.queue {
			sourced, confirmed := c.report.SourceTime.AsTime(), c.report.ConfirmedTime.AsTime()
			if c.report.ConfirmedTime == nil {
				if !sourced.Before(newest) {
					t.Fatalf("the historical %v would pass for the present", c.report)
				}
				continue
			}
			if !confirmed.After(newest) || sourced.After(confirmed) || sourced.Year() != 2026 {
				t.Fatalf("%v comes after %v", c.report, newest)
			}
			newest, got = confirmed, c.report.GetState()
		}
		if got != want {
			t.Fatalf("the last report says %q, want %q", got, want)
		}
	})
}

func TestAClockThatWasAheadLeavesNoTrace(t *testing.T) {
	b := freshBoard(t)
	b.observe(0, good("0"), noon.Add(time.Hour))
	b.answered(b.queue[0], pb.ReportOutcome_REPORT_OUTCOME_FUTURE)
	if doubt := b.findDoubt(noon); !strings.Contains(doubt, "clock is ahead") {
		t.Errorf("the doubt is %q", doubt)
	}
	b.confirmAll(noon, noon)
	if again := b.queue[1].report; again.GetState() != "down" || !again.SourceTime.AsTime().Equal(noon) || !again.ConfirmedTime.AsTime().Equal(noon) {
		t.Errorf("it is reported again as %v", again)
	}
}

func TestTroubleIsNamedWithoutFloodingTheLog(t *testing.T) {
	var log strings.Builder
	b := newBoard(soundConfig(t), slog.New(slog.NewTextHandler(&log, nil)))
	for i := range 1000 {
		b.observe(0, good(int64(i+2)), noon)
	}
	for second := range 60 {
		b.tick(noon, noon.Add(time.Duration(second)*time.Second))
	}
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	if len(lines) != 4 || !strings.Contains(lines[1], "1001") || !strings.Contains(lines[3], `tag=c reason="nothing has been heard`) {
		t.Errorf("the log is\n%s", &log)
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	b := freshBoard(t)
	for i := range maxQueued + 10 {
		b.observe(1, good(int64(i)), noon)
	}
	if last := b.queue[len(b.queue)-1].report.GetAvailableCapacity(); len(b.queue) != maxQueued || math.Abs(last-100.009) > 1e-9 || !b.dropped {
		t.Errorf("%d are queued, the last with %v", len(b.queue), last)
	}
}

func TestFigures(t *testing.T) {
	config := soundConfig(t)
	for figure, want := range map[string]any{"FOR": 0.125, "set:b": 0.5, "set_hours:b": 0.75, "p:unit:up": 0.9, "firm:1e-2": 50.0, "trip_lolp:unit": 0.3, "eens": nil} {
		config.Outputs[0].Figure = figure
		got, err := config.readUpdate(update(), noon)
		if scadatest.Want(t, err, ""); got.values[0].Data != want || (got.doubt == "") != (want != nil) {
			t.Errorf("%s is %v with the doubt %q, want %v", figure, got.values[0].Data, got.doubt, want)
		}
	}
	for _, figure := range []string{"reliability", "set:c", "p:unit:down", "firm:x", "alarm:low"} {
		config.Outputs[0].Figure = figure
		_, err := config.readUpdate(update(), noon)
		scadatest.Want(t, err, ":8: outputs[0].figure")
	}
	for doubt, spoil := range map[string]func(*pb.Update){
		"stale":           func(u *pb.Update) { u.Stale = true },
		"failed":          func(u *pb.Update) { u.Failure, u.Header, u.Frames = &pb.Notice{}, nil, nil },
		"ends at 0 hours": func(u *pb.Update) { u.Header.HorizonHours, u.Frames = 0, u.Frames[:1] },
		"accuracy":        func(u *pb.Update) { u.Frames[1].TargetMissed = true },
		"falls short":     func(u *pb.Update) { u.Alarms[0].Unknown = true },
	} {
		u := update()
		spoil(u)
		if got, err := soundConfig(t).readUpdate(u, noon); err != nil || !strings.Contains(got.doubt, doubt) {
			t.Errorf("the doubt is %q (%v), want %q", got.doubt, err, doubt)
		}
	}
}
