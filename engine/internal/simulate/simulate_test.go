package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/markovcast/markovcast/engine/internal/budget"
	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/lifetime"
	"github.com/markovcast/markovcast/engine/internal/model"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/protoyaml"
)

func seeded(stream int) *source {
	s := newSource(context.Background())
	s.restart(1, 0, stream)
	return s
}

// checkSurvival is Kolmogorov's test, at a level of about 1e-5.
func checkSurvival(t *testing.T, name string, draw func() float64, survival func(float64) float64) {
	t.Helper()
	const n = 5000
	draws := make([]float64, n)
	for i := range draws {
		draws[i] = draw()
	}
	slices.Sort(draws)
	for i, x := range draws {
		if gap := math.Abs(1 - survival(x) - (float64(i)+0.5)/n); !(gap < 2.5/math.Sqrt(n)) {
			t.Errorf("%s: the share of draws above %v is off by %v", name, x, gap)
			return
		}
	}
}

func TestDurationsFollowTheirLawsAtAnyAge(t *testing.T) {
	laws := []lifetime.Law{
		lifetime.Uniform{Min: 1, Max: 9}, lifetime.Weibull{Shape: 0.5, Scale: 2}, lifetime.Weibull{Shape: 4, Scale: 2},
		lifetime.LognormalOf(2, 1), lifetime.Gamma{Shape: 0.3, Scale: 1}, lifetime.Gamma{Shape: 5.5, Scale: 0.3},
	}
	for i, law := range laws {
		for _, age := range []float64{0, 1.5, 8} {
			draw, s := remainderOf(&model.Clock{Law: law}, age), seeded(i)
			checkSurvival(t, fmt.Sprint(law, " at ", age), func() float64 { return draw(s) },
				func(x float64) float64 { return math.Exp(law.LogSurvival(age+x) - law.LogSurvival(age)) })
		}
	}
	for _, age := range []float64{0, 2} {
		draw, s := remainderOf(&model.Clock{Phases: lifetime.Erlang(3, 2)}, age), seeded(0)
		survival := distuv.Gamma{Alpha: 3, Beta: 2}.Survival
		checkSurvival(t, fmt.Sprint("stages at ", age), func() float64 { return draw(s) }, func(x float64) float64 { return survival(age+x) / survival(age) })
	}
}

func TestHazardsInvertTheIntegralOfTheirFactor(t *testing.T) {
	times, values := []exact.Number{exact.Int(1), exact.Int(2), exact.Int(4), exact.Int(5)}, []exact.Number{exact.Int(2), {}, {}, exact.Int(3)}
	for _, period := range []int64{0, 6} {
		for _, linear := range []bool{false, true} {
			profile, s := calendar.NewProfile(times, values, exact.Int(period), linear), seeded(0)
			z := newHazard(profile)
			for range 100 {
				now, amount := 20*s.Float64(), 10*s.ExpFloat64()
				end, integral := z.after(now, amount), 0.0
				for from := now; from < end; from = math.Floor(from) + 1 {
					to := min(end, math.Floor(from)+1)
					integral += (to - from) * profile.At((from+to)/2).Float()
				}
				if math.Abs(integral-amount) > 1e-11 {
					t.Fatalf("period %d, linear %v: from %v the integral is %v, want %v", period, linear, now, integral, amount)
				}
			}
		}
	}
	if end := newHazard(calendar.NewProfile(times[:2], values[:2], exact.Number{}, true)).after(0, 3.5); !math.IsInf(end, 1) {
		t.Errorf("a factor that ends at zero reaches more than its whole integral at %v", end)
	}
}

func TestWideNumbersRoundAsExactOnesDo(t *testing.T) {
	s := seeded(0)
	var sum exact.Wide
	want := new(big.Rat)
	for range 2000 {
		a, b, n := exact.Ratio(1+s.Int64N(1e6), 1000), exact.Ratio(1+s.Int64N(1e3), 100), int32(s.IntN(7)-2)
		sum = sum.Add(exact.Widen(a).Mul(exact.Widen(b)).Repeated(n))
		want.Add(want, a.Mul(b).Mul(exact.Int(int64(n))).Rat())
		if nearest, _ := want.Float64(); sum.High != nearest || exact.Widen(a).Inverse().High != exact.Int(1).Quo(a).Float() {
			t.Fatalf("the sum is %v, want %v; or 1 / %v is wrong", sum, nearest, a)
		}
	}
}

func TestTimersKeepTheEarliestFirst(t *testing.T) {
	for n := 1; n < 12; n++ {
		all, s, times := newTimers(n), seeded(n), slices.Repeat([]float64{math.Inf(1)}, n)
		all.stopAll()
		for range 500 {
			i := s.IntN(n)
			times[i] = 1 / float64(s.IntN(5))
			all.set(int32(i), times[i])
			if first := all.first(); first.time != slices.Min(times) || first.time < math.Inf(1) && times[first.timer] != first.time {
				t.Fatalf("the first of %v is %v", times, first)
			}
		}
	}
}

func TestLimitsCoverRareAndCommonEvents(t *testing.T) {
	const n = 1000
	for _, p := range []float64{1e-5, 0.001, 0.003, 0.005, 0.02, 0.5, 0.998} {
		var covered float64
		for k := 0.0; k <= n; k++ {
			e := sample{Mean: k / n, StandardError: math.Sqrt(k / n * (1 - k/n) / (n - 1)), Most: 1, Freedom: n}.Extremes(n).Estimate()
			if e.Lower <= p && p <= e.Upper {
				covered += distuv.Binomial{N: n, P: p}.Prob(k)
			}
		}
		if covered < 0.935 {
			t.Errorf("the limits cover a probability of %v in a share %v of runs", p, covered)
		}
	}
}

func compile(t *testing.T, text string) *Simulator {
	t.Helper()
	request := &pb.ForecastRequest{}
	if _, err := protoyaml.Unmarshal("study", []byte(text), request); err != nil {
		t.Fatal(err)
	}
	m, err := model.Compile(t.Context(), request, model.Limits{Components: 100, Nesting: 10}, false)
	if err != nil {
		t.Fatal(err)
	}
	return New(m, Settings{Histories: 20_000, StandardError: 1e-3, MostSteps: 1e9, Meter: budget.NewMeter(nil), Warn: func(string) {}})
}

func TestAWarmUpIsConditionedOnTheGivenMembers(t *testing.T) {
	// With one crew, the weights are 1 for both up, 1/2 for one down, and 1/4 for each order of both down.
	// So given that b is down, a is down with probability 1/2, and then ahead in the queue half the time.
	s := compile(t, `
system:
  crews: [{name: crew}]
  components:
    - name: a
      states: &states [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions: &moves [{from_state: up, to_state: down, rate_per_hour: 0.5}, {from_state: down, to_state: up, rate_per_hour: 1, crew: crew}]
    - {name: b, states: *states, transitions: *moves}
scenario: {initial: {a: {stationary: true}, b: {state: down}}}`)
	const soon = 0.05
	f, err := s.NewForecast(t.Context(), Request{Times: []float64{0, soon}})
	if err == nil {
		_, err = f.Run(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	first, mended := f.Frame(0).Columns, f.Frame(1).Columns[2]
	if math.Abs(first[1].Value-0.5) > 4*first[1].StandardError || first[3].Value != 1 || math.Abs(mended.Value-0.75*soon) > 4*mended.StandardError+soon*soon {
		t.Errorf("the states at first are %v, and b is soon up with %v", first, mended)
	}
}

func TestARareFailureNeedsNoLongWarmUp(t *testing.T) {
	const text = `
system:
  components:
    - name: u
      states: [{name: a, capacity: 1}, {name: b, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - {from_state: a, to_state: b, rate_per_hour: 1}
        - {from_state: b, to_state: a, rate_per_hour: 1}
        - {from_state: b, to_state: down, rate_per_hour: 1e-9}
        - {from_state: down, to_state: a, rate_per_hour: %v}`
	for repair, settling := range map[float64]float64{0.125: 8, 0: 1e9} {
		s := compile(t, fmt.Sprintf(text, repair))
		if got := newPlan(s.model, model.Starters(s.model.Kinds)).pace(); math.Abs(got.settling/settling-1) > 1e-12 {
			t.Errorf("with a repair rate of %v, settling takes %v hours, want %v", repair, got.settling, settling)
		}
	}
}

// faulty is a batcher that fails in its own way.
type faulty struct {
	*worker
	fault func(*worker)
}

func (f faulty) simulate(int64)       { f.fault(f.worker) }
func (faulty) merge(int, int64) error { return nil }

func TestAWorkersFaultReachesTheCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	run := func(fault func(*worker)) error {
		s := New(&model.Model{}, Settings{Meter: budget.NewMeter(nil)})
		return s.newJob(0, func(w *worker) batcher { return faulty{w, fault} }).run(context.Background(), 100, 100)
	}
	broken := errors.New("broken")
	if err := run(func(w *worker) { w.fail(broken) }); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	defer func() {
		if cause := recover(); cause != "lost" {
			t.Errorf("recovered %v", cause)
		}
	}()
	_ = run(func(w *worker) {
		if w.IntN(10) == 0 {
			panic("lost")
		}
	})
}
