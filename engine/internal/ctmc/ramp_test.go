package ctmc

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

// ageing is a unit whose failure and repair rates move linearly over a horizon.
type ageing struct{ fails, failsAtEnd, mends, mendsAtEnd, horizon float64 }

func (a ageing) rates() (from, to *Sparse) {
	return birthDeath(2, always(a.fails), always(a.mends)), birthDeath(2, always(a.failsAtEnd), always(a.mendsAtEnd))
}

// law integrates the failures that are still unrepaired, backward from t.
func (a ageing) law(t float64) []float64 {
	failSlope, slope := (a.failsAtEnd-a.fails)/a.horizon, (a.failsAtEnd+a.mendsAtEnd-a.fails-a.mends)/a.horizon
	fails := (a.fails*(a.horizon-t) + a.failsAtEnd*t) / a.horizon
	both := fails + (a.mends*(a.horizon-t)+a.mendsAtEnd*t)/a.horizon
	down := 0.0
	for from, to := 0.0, min(1e-8, t); from < t; from, to = to, min(2*to, t) {
		down += quad.Fixed(func(ago float64) float64 {
			return (fails - failSlope*ago) * math.Exp(-ago*(both-slope*ago/2))
		}, from, to, 30, nil, 0)
	}
	return []float64{1 - down, down}
}

func checkRamp(t *testing.T, tolerance float64, units ...ageing) {
	t.Helper()
	var from, to []*Sparse
	for _, a := range units {
		first, last := a.rates()
		from, to = append(from, first), append(to, last)
	}
	n, horizon := 1<<len(units), units[0].horizon
	ramp := Piece{End: horizon, Rates: jointRates(from...), EndRates: jointRates(to...)}
	chain := following(unit(n, 0), func(from float64) Piece {
		if from == 0 {
			return ramp
		}
		return Piece{End: math.Inf(1), Rates: ramp.EndRates}
	})
	sweep(t, Transient(chain, horizon, 1e-10), n, horizon*1e-9, horizon, func(time float64, got []float64, report Report) {
		var laws [][]float64
		for _, a := range units {
			laws = append(laws, a.law(time))
		}
		checkAbsolute(t, got, jointLaw(laws...), report, tolerance)
	})
}

func TestRamps(t *testing.T) {
	const decade = 87600
	for name, units := range map[string][]ageing{
		"ageing":         {{0.001, 0.021, 0.05, 0.05, 1000}},
		"from nothing":   {{0, 0.3, 0, 0, 100}},
		"to nothing":     {{5, 0, 1, 0, 100}},
		"beside a cycle": {{1e-5, 1e-2, 0.05, 0.01, decade}, {1e6, 1e6, 3e5, 3e5, decade}, {1e-6, 1e-4, 0, 0, decade}},
		"itself stiff":   {{0, 1e6, 1e5, 1, decade}, {1e-4, 1e-6, 1e-4, 1e-4, decade}},
		"dying out":      {{1e6, 0, 1, 1, decade}},
	} {
		t.Run(name, func(t *testing.T) { checkRamp(t, 1e-11, units...) })
	}
}

func TestRampOnALargeChain(t *testing.T) {
	var units []ageing
	for k := range 10 {
		units = append(units, ageing{0.001 * float64(k), 0.02, 0.3, 0.1, 200})
	}
	checkRamp(t, 1e-10, units...)
}

func TestMeanTimeThroughARamp(t *testing.T) {
	for _, flicker := range []float64{1, 1e6} { // a hazard of t/50 gives a Rayleigh life
		life := func(hazard float64) *Sparse {
			return matrix(3, edge{0, 1, flicker}, edge{1, 0, flicker}, edge{0, 2, hazard}, edge{1, 2, hazard})
		}
		chain := following(unit(3, 0), func(from float64) Piece {
			return []Piece{{100, nil, life(0), life(2)}, {math.Inf(1), nil, life(2), nil}}[int(from)/100]
		})
		chain.Settles, chain.Repeats = 100, 100
		checkMeanTime(t, chain, 2, math.Sqrt(25*math.Pi), 1e-11)
	}
}

// To scale all rates by one ramp is only to change the clock.
func TestCommonRampOnRandomStiffChains(t *testing.T) {
	const century = 876000
	for seed := range uint64(scaled(90, 12)) {
		random := rand.New(rand.NewPCG(seed, 12))
		n := 2 + random.IntN(7)
		rates := randomRates(random, n, 1e-9, []float64{1e6, 1e9}[seed%2])
		from, to := []float64{0, 1, 1}[seed%3], []float64{1, 0, 3}[seed%3]
		piece := Piece{century, nil, ramp{rates, rates, from, 0}.matrix(), ramp{rates, rates, to, 0}.matrix()}
		ramped := Transient(following(unit(n, 0), func(float64) Piece { return piece }), century, 1e-10)
		plain := Transient(constant(rates, unit(n, 0)), 2*century, 1e-10)
		for _, share := range []float64{1e-9, 1e-7, 1e-5, 1e-3, 0.1, 0.5, 0.9999, math.Nextafter(1, 0)} {
			got, report := lawAt(t, ramped, n, share*century)
			want, _ := lawAt(t, plain, n, century*share*(from+(to-from)*share/2))
			checkAbsolute(t, got, want, report, 1e-11)
		}
	}
}
