package trace

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestATraceIsSmallAndKeepsEndsAndExtremes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(-9, 9), 1, 300).Draw(t, "values")
		runs := rapid.IntRange(1, 20).Draw(t, "runs")
		trace := New(uint64(len(values)), runs)
		for i, y := range values {
			trace.Add(float64(i), y)
		}
		points := trace.Points()
		var kept []float64
		for i, p := range points {
			if p.Y != values[int(p.X)] || i > 0 && p.X <= points[i-1].X {
				t.Fatalf("point %d of %v is not from the curve, or is out of order", i, points)
			}
			kept = append(kept, p.Y)
		}
		if len(points) > 2*runs+2 || points[0].X != 0 || int(points[len(points)-1].X) != len(values)-1 ||
			slices.Min(kept) != slices.Min(values) || int(trace.Peak().X) != slices.Index(values, slices.Max(values)) {
			t.Fatalf("kept %v", points)
		}
	})
}
