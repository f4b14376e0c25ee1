package ctmc

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func longRun(t testing.TB, chain Chain) ([]float64, Report) {
	t.Helper()
	law, report, err := LongRun(t.Context(), chain, 1e-10)
	if err != nil {
		t.Fatal(err)
	}
	return law, report
}

func checkMeanTime(t *testing.T, chain Chain, target int, want, tolerance float64) {
	t.Helper()
	got, report, err := MeanTimeTo(t.Context(), chain, int32(target), 1e-10)
	if err != nil {
		t.Fatal(err)
	}
	if got != want && !(math.Abs(got/want-1) <= min(report.Relative+1e-14, tolerance)) || !(report.Relative <= 1e-9) {
		t.Fatalf("the mean time is %v with report %+v, want %v (relative error %.2g)", got, report, want, got/want-1)
	}
}

func TestClosedClasses(t *testing.T) {
	rates := matrix(7, edge{0, 1, 1}, edge{1, 0, 1}, edge{1, 5, 1}, edge{5, 2, 1}, edge{2, 5, 1}, edge{3, 0, 0}, edge{4, 3, 1}, edge{4, 2, 1})
	if got, want := ClosedClasses(rates), [][]int32{{2, 5}, {3}, {6}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLongRunIsTheLimitOfRandomChains(t *testing.T) {
	for seed := range uint64(scaled(50, 10)) {
		random := rand.New(rand.NewPCG(seed, 4))
		n := 1 + random.IntN(9)
		rates, start := randomRates(random, n, 1e-6, 1e3), unit(n, 0)
		want := exactLaw(rates, start, 1e70)
		for i, p := range want {
			if p < 1e-300 {
				want[i] = 0
			}
		}
		got, _ := longRun(t, constant(rates, start))
		checkRelative(t, got, want, 1e-14)
	}
}

func TestLongBirthDeathChains(t *testing.T) {
	n := scaled(100_000, 5000)
	for _, ratio := range []float64{0.5, 1, 4} {
		want := make([]float64, n)
		for i := range want {
			switch ratio {
			case 0.5:
				want[i] = max(math.Ldexp(1, -i-1), 1e-310)
			case 1:
				want[i] = 1 / float64(n)
			case 4:
				want[i] = max(math.Ldexp(0.75, 2*(i-n+1)), 1e-310)
			}
		}
		got, _ := longRun(t, constant(birthDeath(n, always(0.3*ratio), always(0.3)), unit(n, 0)))
		checkRelative(t, got, want, 1e-12)
	}
	walk := birthDeath(n, always(2), func(i int) float64 { return 2 * float64(min(n-1-i, 1)) })
	checkMeanTime(t, constant(walk, unit(n, 0)), n-1, float64(n)*float64(n-1)/4, 1e-12)
}

func TestTwoWellsBeyondTheRangeOfFloats(t *testing.T) {
	const n = 2001
	toward := func(i int) float64 { return []float64{1, 100}[min(i/1000, 1)] }
	got, _ := longRun(t, constant(birthDeath(n, toward, func(i int) float64 { return toward(n - 1 - i) }), unit(n, 0)))
	checkRelative(t, []float64{got[0], got[n-1]}, []float64{0.495, 0.495}, 1e-12)
}

func TestEliminationWithFill(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	var parts []*Sparse
	var laws [][]float64
	for range scaled(11, 8) {
		fails, mends := logUniform(random, 1e-9, 1), logUniform(random, 1e-3, 1e6)
		parts = append(parts, birthDeath(2, always(fails), always(mends)))
		laws = append(laws, []float64{mends / (fails + mends), fails / (fails + mends)})
	}
	want := jointLaw(laws...)
	got, _ := longRun(t, constant(jointRates(parts...), unit(len(want), 0)))
	checkRelative(t, got, want, 1e-13)
}

func TestMeanTimes(t *testing.T) {
	const fails, mends = 1e-9, 1e3
	pair := matrix(4, edge{0, 1, 2 * fails}, edge{1, 0, mends}, edge{1, 2, fails})
	checkMeanTime(t, constant(pair, unit(4, 0)), 2, (3*fails+mends)/(2*fails*fails), 1e-14)
	checkMeanTime(t, constant(pair, unit(4, 2)), 2, 0, 0)
	checkMeanTime(t, constant(pair, []float64{1, 0, 0, 1e-30}), 2, math.Inf(1), 0)

	// A hazard of 0.1 for ten hours, a shock that kills half, then a hazard of 0.01.
	early, late := matrix(2, edge{0, 1, 0.1}), matrix(2, edge{0, 1, 0.01})
	shock := matrix(2, edge{0, 0, 0.5}, edge{0, 1, 0.5}, edge{1, 1, 1})
	chain := following(unit(2, 0), func(from float64) Piece {
		return []Piece{{12, nil, early, nil}, {math.Inf(1), shock, late, nil}}[int(from)/12]
	})
	chain.Begin, chain.Settles, chain.Repeats = 2, 12, 12
	checkMeanTime(t, chain, 1, -10*math.Expm1(-1)+50*math.Exp(-1), 1e-13)
}

// inspected returns a chain that is left alone but for a jump every 720 hours.
func inspected(rates, jump *Sparse) Chain {
	chain := following(unit(rates.rows(), 0), func(from float64) Piece { return Piece{End: from + 720, Jump: jump, Rates: rates} })
	chain.Settles, chain.Repeats = 720, 1440
	return chain
}

func TestPeriodicCalendars(t *testing.T) {
	// An inspection finds a hidden failure with probability 0.9.
	hidden := inspected(matrix(2, edge{0, 1, 1e-9}), matrix(2, edge{0, 0, 1}, edge{1, 0, 0.9}, edge{1, 1, 0.1}))
	fails := -math.Expm1(-720e-9)
	down := fails / (0.9 + 0.1*fails)
	got, _ := longRun(t, hidden)
	checkRelative(t, got, []float64{1 - down, down}, 1e-13)

	got, _ = longRun(t, inspected(matrix(3), matrix(3, edge{0, 1, 1}, edge{1, 2, 1}, edge{2, 1, 1})))
	checkRelative(t, got, []float64{0, 0.5, 0.5}, 1e-15)

	// Two stages of wear, of which each inspection undoes the first.
	const x = 0.72
	worn := inspected(birthDeath(3, always(x/720), always(0)), matrix(3, edge{0, 0, 1}, edge{1, 0, 1}, edge{2, 2, 1}))
	checkMeanTime(t, worn, 2, 720/x*(2-(2+x)*math.Exp(-x))/(1-(1+x)*math.Exp(-x)), 1e-13)
	if !slices.Equal(worn.Start, unit(3, 0)) {
		t.Error("the start was changed")
	}
}
