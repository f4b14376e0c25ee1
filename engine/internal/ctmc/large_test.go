package ctmc

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

func TestClusterMatchesItsReference(t *testing.T) {
	n := scaled(16, 2)
	want := map[int][2]float64{2: {0.004659192406, 0.001158395575}, 16: {0.004207094509, 0.001040951489}}[n]
	solution := Transient(cluster(n, false).chain(), 2000, 1e-10)
	hours := 0.0
	for from, to := 0.0, 0.01; from < 2000; from, to = to, min(3*to, 2000) {
		hours += quad.Fixed(func(time float64) float64 {
			got, report := lawAt(t, solution, 2, time)
			if report.Estimate || report.Absolute > 1e-10 {
				t.Fatalf("the report at %v hours is %+v", time, report)
			}
			return got[0]
		}, from, to, 20, nil, 0)
		solution.Forget(to)
	}
	ever, _ := lawAt(t, Transient(merged(t, cluster(n, true)).chain(), 2000, 1e-10), 2, 2000)
	if math.Abs(hours-want[0]) > 1e-9 || math.Abs(ever[0]-want[1]) > 1e-10 {
		t.Errorf("got %v hours and probability %v, want %v", hours, ever[0], want)
	}
}

// stiffParts returns small chains with fast cycles, short-lived states and slow transitions, which
// have at least the given number of joint states.
func stiffParts(random *rand.Rand, states int) (parts []*Sparse) {
	slow, fast := func() float64 { return logUniform(random, 1e-6, 1e-2) }, func() float64 { return logUniform(random, 1e3, 1e6) }
	for n := 1; n < states; n *= parts[len(parts)-1].rows() {
		parts = append(parts, []*Sparse{
			matrix(2, edge{0, 1, slow()}, edge{1, 0, slow()}),
			matrix(4, edge{0, 1, fast()}, edge{1, 2, fast()}, edge{2, 0, fast()}, edge{2, 3, slow()}, edge{3, 1, slow()}),
			matrix(3, edge{0, 1, slow()}, edge{1, 0, fast()}, edge{1, 2, fast()}, edge{2, 0, logUniform(random, 1e-3, 1)}),
			matrix(2, edge{0, 1, logUniform(random, 1e-6, 1e6)}, edge{1, 0, logUniform(random, 1e-6, 1e6)}),
		}[len(parts)%4])
	}
	return parts
}

func lawOfParts(parts []*Sparse, time float64) []float64 {
	var laws [][]float64
	for _, part := range parts {
		laws = append(laws, exactLaw(part, unit(part.rows(), 0), time))
	}
	return jointLaw(laws...)
}

func checkParts(t *testing.T, parts []*Sparse, first, horizon float64) {
	t.Helper()
	rates := jointRates(parts...)
	n := rates.rows()
	sweep(t, Transient(constant(rates, unit(n, 0)), horizon, 1e-10), n, first, horizon, func(time float64, got []float64, report Report) {
		checkAbsolute(t, got, lawOfParts(parts, time), report, 1e-10)
	})
}

func TestLargeStiffChains(t *testing.T) {
	for seed, states := range []int{600, 1000}[:scaled(2, 1)] {
		checkParts(t, stiffParts(rand.New(rand.NewPCG(uint64(seed), 6)), states), 1e-3, float64(scaled(87600, 1)))
	}
}

func TestLargeChainIsNotTakenToBeAtRest(t *testing.T) {
	leaking := matrix(3, edge{0, 1, 1000}, edge{1, 0, 1000}, edge{1, 2, 1e-12})
	queue := birthDeath(200, always(100), always(900))
	rates := jointRates(leaking, queue)
	for _, horizon := range []float64{10, 1e6} {
		got, report := lawAt(t, Transient(constant(rates, unit(600, 0)), horizon, 1e-10), 600, horizon)
		law := make([]float64, 200)
		for i := range law {
			law[i] = 8 * math.Pow(9, -float64(i+1))
		}
		checkAbsolute(t, got, jointLaw(exactLaw(leaking, unit(3, 0), horizon), law), report, 1e-10)
	}
}

// The mass travels through the states, and with a flicker beside it the chain is stiff as well.
func TestTravellingFront(t *testing.T) {
	n := scaled(1000, 300)
	for _, flicker := range []float64{1, 1e6} {
		rates := jointRates(birthDeath(2, always(flicker), always(flicker)), birthDeath(n, always(1), always(0)))
		sweep(t, Transient(constant(rates, unit(2*n, 0)), float64(n)/2, 1e-10), 2*n, 1, float64(n)/2, func(time float64, got []float64, report Report) {
			counts := unit(n, 0)
			for k := 0; k < n && time > 0; k++ {
				logFactorial, _ := math.Lgamma(float64(k + 1))
				counts[k] = math.Exp(float64(k)*math.Log(time) - time - logFactorial)
			}
			on := -math.Expm1(-2*flicker*time) / 2
			checkAbsolute(t, got, jointLaw([]float64{1 - on, on}, counts), report, 1e-10)
		})
	}
}

func TestResultsIgnoreTheNumberOfCores(t *testing.T) {
	part := birthDeath(3, always(0.4), always(0.7))
	rates := jointRates(slices.Repeat([]*Sparse{part}, scaled(10, 7))...)
	chain := constant(rates, unit(rates.rows(), 0))
	solve := func(cores int) []float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		law, _ := lawAt(t, Transient(chain, 1, 1e-10), chain.Channels, 0.7)
		return law
	}
	if !slices.Equal(solve(1), solve(3)) {
		t.Error("one core and three disagree")
	}
}

func TestIterationOnNearlyDecomposableChains(t *testing.T) {
	for seed := range uint64(scaled(8, 1)) {
		parts := stiffParts(rand.New(rand.NewPCG(seed, 7)), 2000)
		got, report, err := balance{rates: jointRates(parts...)}.iterate(t.Context(), nil, 1e-10)
		if err != nil {
			t.Fatal(err)
		}
		checkAbsolute(t, got, lawOfParts(parts, 1e15), report, 1e-10)
	}
}

// absorbing returns rates with a last state that replaces all those that are marked.
func absorbing(rates *Sparse, marked func(state int) bool) *Sparse {
	n := rates.rows()
	result := newSparse(n+1, 0)
	for i := range n + 1 {
		if i < n && !marked(i) {
			columns, values := rates.row(i)
			for e, j := range columns {
				if marked(int(j)) {
					j = int32(n)
				}
				result.add(j, values[e])
			}
		}
		result.endRow()
	}
	return result
}

func TestLongMeanTimeOfALargeChain(t *testing.T) {
	const fails, mends = 1e-7, 20
	pair := matrix(3, edge{0, 1, 2 * fails}, edge{1, 0, mends}, edge{1, 2, fails})
	rates := jointRates(append(stiffParts(rand.New(rand.NewPCG(1, 8)), scaled(4000, 300)), pair)...)
	n := rates.rows()
	checkMeanTime(t, constant(absorbing(rates, func(i int) bool { return i >= n/3*2 }), unit(n+1, 0)), n, (3*fails+mends)/(2*fails*fails), 1e-10)
}

// jointMove returns the jump that sends each of some units from its state k to targets[k].
func jointMove(units int, targets ...int) *Sparse {
	n, jump := int(math.Pow(float64(len(targets)), float64(units))), newSparse(0, 0)
	for state := range n {
		to := 0
		for stride := 1; stride < n; stride *= len(targets) {
			to += stride * targets[state/stride%len(targets)]
		}
		jump.add(int32(to), 1)
		jump.endRow()
	}
	return jump
}

func TestLargePeriodicCalendarWithRareTransitions(t *testing.T) {
	queue := birthDeath(300, always(0.01), always(0.5))
	for _, rates := range [][2]float64{{1e-6, 3e-6}, {1e-9, 3e-9}, {1e-13, 3e-13}, {1e-20, 3e-20}, {1e-20, 0}} {
		chain := inspected(jointRates(queue, birthDeath(2, always(rates[0]), always(rates[1]))), nil)
		got, report := longRun(t, chain)
		share, tolerance := rates[0]/(rates[0]+rates[1]), 2.0 // the rarest cannot be resolved, but must be owned up to
		if rates[0] == 1e-6 || rates[1] == 0 {
			tolerance = 1e-10
		}
		checkAbsolute(t, []float64{sum(got[:300]), sum(got[300:])}, []float64{1 - share, share}, report, tolerance)
	}
}

// An inspection sends a hidden failure to repair.
func TestLargePeriodicCalendar(t *testing.T) {
	const units = 6
	var parts []*Sparse
	var laws [][]float64
	for k := range units {
		parts = append(parts, matrix(3, edge{0, 1, 1e-3 * float64(k+1)}, edge{2, 0, 0.002}))
		law := unit(3, 0)
		for range 60 {
			law = exactLaw(parts[k], []float64{law[0], 0, law[1] + law[2]}, 720)
		}
		laws = append(laws, law)
	}
	got, report := longRun(t, inspected(jointRates(parts...), jointMove(units, 0, 2, 2)))
	checkAbsolute(t, got, jointLaw(laws...), report, 1e-10)
}

// Two stages of wear, of which each inspection undoes the first, beside parts that do not matter.
func TestLargePeriodicMeanTime(t *testing.T) {
	for _, c := range []struct{ x, noise float64 }{{0.72, 0.01}, {1e-4, 0.01}, {0.72, 1e5}} {
		noise := birthDeath(300, always(c.noise), always(3*c.noise))
		rates := absorbing(jointRates(noise, birthDeath(3, always(c.x/720), always(0))), func(i int) bool { return i >= 600 })
		jump := newSparse(0, 0)
		for i := range int32(901) {
			jump.add(i%300+i/900*900, 1)
			jump.endRow()
		}
		stages := exactLaw(birthDeath(3, always(1), always(0)), unit(3, 0), c.x)
		checkMeanTime(t, inspected(rates, jump), 900, 720/c.x*(stages[1]+2*stages[2])/stages[2], 1e-10)
	}
}

// countdown is a context that is cancelled once it has been consulted so many times.
type countdown struct {
	context.Context
	left chan struct{}
}

func (c countdown) Err() error {
	select {
	case c.left <- struct{}{}:
		return nil
	default:
		return context.Canceled
	}
}

func TestCancellation(t *testing.T) {
	rates := jointRates(stiffParts(rand.New(rand.NewPCG(1, 9)), 2000)...)
	large, small := constant(rates, unit(rates.rows(), 0)), constant(birthDeath(100, always(1), always(1)), unit(100, 0))
	transient := func(chain Chain) func(context.Context) error {
		return func(ctx context.Context) error {
			_, err := Transient(chain, 1e6, 1e-10).At(ctx, 1e6, make([]float64, chain.Channels))
			return err
		}
	}
	for name, run := range map[string]func(context.Context) error{
		"dense":    transient(small),
		"sparse":   transient(large),
		"long run": func(ctx context.Context) error { _, _, err := LongRun(ctx, large, 1e-10); return err },
		"iteration": func(ctx context.Context) error {
			_, _, err := balance{rates: rates}.iterate(ctx, nil, 1e-10)
			return err
		},
		"merge": func(ctx context.Context) error { _, err := Merge(ctx, cluster(16, false)); return err },
	} {
		if err := run(countdown{t.Context(), make(chan struct{}, 10)}); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// A tolerance so tight that one step's rounding hides the rest must not cost every step to the horizon.
func TestRestIsProvedAtTightTolerances(t *testing.T) {
	parts := []*Sparse{birthDeath(2, always(3), always(40)), birthDeath(20, always(1), always(4)), birthDeath(15, always(0.3), always(2))}
	rates := jointRates(parts...)
	for _, tolerance := range []float64{1e-11, 1e-12, 1e-13} {
		solution := Transient(constant(rates, unit(600, 0)), 2000, tolerance)
		got, report := lawAt(t, solution, 600, 2000)
		checkAbsolute(t, got, lawOfParts(parts, 2000), report, tolerance)
		if spans := solution.(*trajectory).spans; spans[len(spans)-1].from > 1000 {
			t.Errorf("at a tolerance of %v, the law was still stepped at %v hours", tolerance, spans[len(spans)-1].from)
		}
	}
}

func TestSlowLeakIsNotRestAtTightTolerances(t *testing.T) {
	for _, leak := range []float64{1e-15, 1e-14, 1e-13} {
		parts := []*Sparse{matrix(3, edge{0, 1, 40}, edge{1, 0, 40}, edge{1, 2, leak}), birthDeath(20, always(1), always(4)), birthDeath(10, always(0.3), always(2))}
		got, report := lawAt(t, Transient(constant(jointRates(parts...), unit(600, 0)), 2000, 1e-12), 600, 2000)
		checkAbsolute(t, got, lawOfParts(parts, 2000), report, 1e-12)
	}
}
