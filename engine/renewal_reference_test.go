package engine_test

import (
	"context"
	"slices"
	"testing"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// renewalForecast runs a study that must be solved by renewal equations.
func renewalForecast(t tester, request *pb.ForecastRequest) *result {
	t.Helper()
	r := forecast(t, request)
	if !slices.ContainsFunc(r.header.Groups, func(g *pb.Group) bool { return g.Method == pb.Method_METHOD_RENEWAL }) || r.header.Target.Absolute != 1e-6 {
		t.Fatalf("groups %v and target %v, want renewal equations to 1e-6", r.header.Groups, r.header.Target)
	}
	return r
}

// renewalCheck holds a figure to the error that its frame reports, which forecast has held to the target.
func renewalCheck(t tester, what string, frame *pb.Frame, got, want float64) {
	t.Helper()
	const referenceError = 1e-11
	within(t, what+" at "+decimal(frame.TimeHours), got, want, frame.RelativeError, frame.AbsoluteError+referenceError)
}

func TestRenewalExamplesMatchTheirReferenceFrames(t *testing.T) {
	const start = "{state: up, hours_in_state: 0}"
	for name, request := range map[string]*pb.ForecastRequest{
		"wear-out":          studyFile(t, "examples/wear-out.yaml"),
		"wear-out-aged-80h": studyFile(t, "examples/wear-out.yaml", start, "{state: up, hours_in_state: 80}"),
		"wear-out-down-6h":  studyFile(t, "examples/wear-out.yaml", start, "{state: down, hours_in_state: 6}"),
		"common-cause":      studyFile(t, "examples/common-cause.yaml"),
	} {
		t.Run(name, func(t *testing.T) {
			r, rows := renewalForecast(t, request), referenceRows(t, name)
			for _, row := range rows[1:] {
				frame := r.at(t, number(t, row[0]))
				for i, column := range rows[0] {
					renewalCheck(t, column, frame, r.columns(frame)[column], number(t, row[i]))
				}
			}
		})
	}
}

func TestRenewalExamplesMatchTheirLongRunRows(t *testing.T) {
	studies := map[string]*pb.ForecastRequest{"wear-out": studyFile(t, "examples/wear-out.yaml")}
	for _, b := range []float64{0, 0.1, 0.5} {
		studies["common-cause beta="+decimal(b)] = studyFile(t, "examples/common-cause.yaml", `b: "0.1"`, `b: "`+decimal(b)+`"`, "0.002", decimal(b*0.02))
	}
	checked := 0
	for _, row := range referenceRows(t, "long-run")[1:] {
		if request := studies[row[0]]; request != nil {
			near(t, row[0]+" "+row[1], measures(analyze(t, request))[row[1]], number(t, row[2]))
			checked++
		}
	}
	if checked != 5 {
		t.Errorf("%d rows were checked, want 5", checked)
	}
}

func renewalBenchmark(b *testing.B, request *pb.ForecastRequest) {
	for b.Loop() {
		if _, err := tryForecast(context.Background(), request, noOptions); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkRenewal(b *testing.B) {
	for _, name := range []string{"wear-out", "common-cause"} {
		b.Run(name, func(b *testing.B) { renewalBenchmark(b, studyFile(b, "examples/"+name+".yaml")) })
	}
	b.Run("fleet-100", func(b *testing.B) { renewalBenchmark(b, renewalFleet(b, 100)) })
	b.Run("crew-200", func(b *testing.B) { renewalBenchmark(b, renewalCrew(b, 200, "rate_per_hour: 3.75e-4", 8, 87600)) })
}
