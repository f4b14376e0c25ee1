package curve

import (
	"math"
	"testing"
)

func fit(t *testing.T, span Span, f func(float64) float64) *Panel {
	t.Helper()
	panel, err := Fit(span, Goal{Relative: 1e-11, Allowed: []float64{0}, FirstDegree: 8, LastDegree: 64}, func(times []float64, rows [][]float64) error {
		for i, at := range times {
			rows[i][0] = f(at)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return panel
}

func TestASteepTailKeepsItsRelativeAccuracy(t *testing.T) {
	// f is the derivative of t^40 exp(-t/50), and spans 50 decades.
	whole := func(t float64) float64 { return math.Pow(t, 40) * math.Exp(-t/50) }
	f := func(t float64) float64 { return whole(t) * (40/t - 1.0/50) }
	panel := fit(t, Span{From: 0.5, To: 10, Logarithmic: true}, f)
	if !panel.Converged || panel.Degree > 32 {
		t.Fatalf("degree %d, converged %v", panel.Degree, panel.Converged)
	}
	totals := []float64{whole(0.5)}
	for at := 0.5; at < 10; {
		integral := panel.Integrate(at, 10, []int{0}, totals)
		at = min(at+0.37, integral.To)
		integral.Raise(totals, at)
		if panel.Seek(at); math.Abs(panel.Value(0)/f(at)-1) > 1e-11 || math.Abs(totals[0]/whole(at)-1) > 1e-11 {
			t.Fatalf("at %v: value %v, want %v; integral %v, want %v", at, panel.Value(0), f(at), totals[0], whole(at))
		}
	}
}

func TestAJumpOrAKinkDoesNotConverge(t *testing.T) {
	for name, f := range map[string]func(float64) float64{
		"jump": func(t float64) float64 { return 1 + 1e-6*math.Floor(t) },
		"kink": func(t float64) float64 { return 1 + 1e-3*math.Abs(t-1) },
	} {
		if fit(t, Span{From: 0.2, To: 1.3}, f).Converged {
			t.Errorf("a %s passes as smooth", name)
		}
	}
}

func TestAddIntegralsMatchesClosedForms(t *testing.T) {
	for name, c := range map[string]struct {
		span         Span
		f, primitive func(float64) float64
	}{
		"rising": {
			Span{From: 0.5, To: 10, Logarithmic: true},
			func(t float64) float64 { return math.Pow(t, 150) }, func(t float64) float64 { return math.Pow(t, 151) / 151 },
		},
		"falling": {
			Span{From: 3, To: 500, Logarithmic: true, Origin: 2},
			func(t float64) float64 { return math.Exp(-t) }, func(t float64) float64 { return -math.Exp(-t) },
		},
		"waving": {
			Span{From: 0, To: 6},
			func(t float64) float64 { return 2 + math.Cos(t) }, func(t float64) float64 { return 2*t + math.Sin(t) },
		},
	} {
		panel := fit(t, c.span, c.f)
		if !panel.Converged {
			t.Fatalf("%s: no fit", name)
		}
		for _, ends := range [][2]float64{{-1, 1}, {-1, -0.99}, {-0.3, 0.6}, {0.9, 1}} {
			from, to, totals := c.span.Time(ends[0]), c.span.Time(ends[1]), []float64{0}
			panel.AddIntegrals(from, to, []int{0}, totals)
			if want := c.primitive(to) - c.primitive(from); !(math.Abs(totals[0]/want-1) < 1e-11) {
				t.Errorf("%s from %v to %v: %v, want %v", name, from, to, totals[0], want)
			}
		}
	}
}
