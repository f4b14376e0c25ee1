package engine_test

import (
	"math"
	"runtime"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/engine"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// BenchmarkTripRanking reports how many plain forecasts a forecast with a ranking costs, on one core.
func BenchmarkTripRanking(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	fleet := func(demand string) *pb.ForecastRequest {
		request := studyFile(b, "testdata/studies/fleet-1000.json")
		request.Scenario.Demand = study(b, `{"scenario": {"demand": `+demand+`}}`).Scenario.Demand
		return request
	}
	hourly := fleet(`{"series": {"step_hours": 1}}`)
	for hour := range 48 {
		series := hourly.Scenario.Demand.GetSeries()
		series.Values = append(series.Values, math.Round(290000+7830*math.Sin(float64(hour)/4)))
	}
	year := studyFile(b, "testdata/studies/rts79-year.json")
	year.Scenario.Initial = nil
	for _, c := range []struct {
		name    string
		request *pb.ForecastRequest
	}{
		{"fleet-1000", fleet(`{"constant": 297830}`)},
		{"fleet-1000-hourly", hourly},
		{"rts79-year", year},
	} {
		b.Run(c.name, func(b *testing.B) {
			ranked := proto.CloneOf(c.request)
			ranked.Output = &pb.Output{TripRanking: true}
			var seconds [2]float64
			for b.Loop() {
				for i, request := range []*pb.ForecastRequest{c.request, ranked} {
					start := time.Now()
					if err := engine.Forecast(b.Context(), request, engine.Options{}, func(*pb.ForecastResponse) error { return nil }); err != nil {
						b.Fatal(err)
					}
					seconds[i] += time.Since(start).Seconds()
				}
			}
			b.ReportMetric(seconds[0]/float64(b.N), "plain-s")
			b.ReportMetric(seconds[1]/seconds[0], "forecasts")
		})
	}
}
