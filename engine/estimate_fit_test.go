package engine_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func TestPoissonIntervals(t *testing.T) {
	response := estimated(t, `tallies: {states: [{name: a, observed_hours: 10}, {name: b}, {name: c}, {name: d}, {name: e}], transitions: [
		{from_state: a, to_state: c, count: 1}, {from_state: a, to_state: d, count: 6}, {from_state: a, to_state: e, count: 37}]}`)
	// Halves of SciPy's chi2.ppf(0.025, 2k) and chi2.ppf(0.975, 2k + 2).
	for i, want := range [][2]float64{{0, 3.6888794541139354}, {0.025317807984289876, 5.571643390938898}, {2.2018942534908508, 13.059474022518685}, {26.05141456710603, 50.999626141930825}} {
		near(t, "lower", response.Transitions[i].GetLowerRatePerHour(), want[0]/10)
		near(t, "upper", response.Transitions[i].GetUpperRatePerHour(), want[1]/10)
	}
}

// snapshotPairs gives a day's interval for each count, with bad rows between them.
func snapshotPairs(outputs []float64, counts [][]int) *pb.Records {
	var pairs []float64
	for from, row := range counts {
		for to, count := range row {
			for range count {
				at := 12 * float64(len(pairs))
				pairs = append(pairs, at, outputs[from], at+24, outputs[to], at+25, math.NaN())
			}
		}
	}
	return samples("", pairs...)
}

// The counts are of a year of the US Nuclear Regulatory Commission's daily reports; the fit is R's msm 1.7.
func TestSnapshotsMatchMSM(t *testing.T) {
	response := estimated(t, "levels: {rated: 100, boundaries: [0, 89]}, snapshots: {forbidden: [{from_state: failed, to_state: full}]}",
		snapshotPairs([]float64{0, 50, 100}, [][]int{{2522, 140, 4}, {64, 838, 314}, {80, 235, 29785}}))
	within(t, "-2 log L", -2*response.GetLogLikelihood(), 6885.80590834, 1e-9, 0)
	for i, want := range []float64{0.0571351, 0, 0.0644106, 0.295065, 0.00247927, 0.00926759} {
		within(t, "rate per day", 24*response.Transitions[i].RatePerHour, want, 2e-5, 0)
	}
}

func TestSnapshotsOfTwoStates(t *testing.T) {
	// With p and q the chances of a change in a day, the rates share -ln(1 - p - q) as p to q.
	response := estimated(t, twoLevels+", snapshots: {}", snapshotPairs([]float64{0, 100}, [][]int{{70, 30}, {100, 900}}))
	within(t, "repair", 24*response.Transitions[0].RatePerHour, -math.Log(0.6)*0.75, 1e-6, 0)
	within(t, "failure", 24*response.Transitions[1].RatePerHour, -math.Log(0.6)*0.25, 1e-6, 0)

	// With no way back the rate is -ln(1 - p), of variance p / (n (1 - p)).
	response = estimated(t, twoLevels+", snapshots: {}", snapshotPairs([]float64{0, 100}, [][]int{{50, 0}, {100, 900}}))
	rate := -math.Log(0.9)
	within(t, "a rate at its bound", response.Transitions[0].RatePerHour, 0, 0, 0)
	within(t, "upper", 24*response.Transitions[1].GetUpperRatePerHour(), rate*math.Exp(1.959963985*math.Sqrt(0.1/900)/rate), 1e-5, 0)

	// Snapshots that alternate fit best at infinite rates.
	response, err := tryEstimate(t, twoLevels+", snapshots: {}", snapshotPairs([]float64{0, 100}, [][]int{{10, 30}, {30, 10}}))
	if err == nil && !strings.Contains(strings.Join(response.Warnings, ""), "too far apart") {
		t.Errorf("no doubt about %v", response.Transitions)
	}
}

// The values are SciPy's fits to CensoredData.
func TestCensoredDurations(t *testing.T) {
	// The first visit has no known beginning. The exits go two ways, and two visits are cut short.
	pairs, now := []float64{-500, 0}, 0.0
	for i, hours := range []float64{3, 7, 8, 12, 15, 21, 22, 30, 41, 55, 18, 60} {
		pairs = append(pairs, now, 100, now+1, 0, now+1+hours, []float64{100, 100, 100, 50, 50, math.NaN()}[i/2])
		now += hours + 2
	}
	fit := func(family string) (*pb.EstimateResponse, *pb.Duration) {
		response := estimated(t, "levels: {rated: 100, state_count: 3}, durations: DURATION_FAMILY_"+family, samples("", pairs...))
		return response, response.States[0].Duration
	}
	response, duration := fit("WEIBULL")
	within(t, "shape", duration.GetWeibull().GetShape(), 1.2567810811574347, 1e-6, 0)
	within(t, "scale", duration.GetWeibull().GetScaleHours(), 29.98844152245637, 1e-6, 0)
	if branches := response.Component.Transitions[0].Branches; len(branches) != 2 || branches[0].Probability != 4.0/11 {
		t.Errorf("the exits of failed are %v", response.Component.Transitions[0])
	}
	if !strings.Contains(strings.Join(response.Warnings, ""), `"derated" keeps constant rates`) {
		t.Errorf("four visits were fitted: %v", response.Warnings)
	}
	_, duration = fit("LOGNORMAL")
	within(t, "mean", duration.GetLognormal().GetMeanHours(), 31.463115246880736, 1e-6, 0)
	within(t, "deviation", duration.GetLognormal().GetStddevHours(), 38.79428909414443, 1e-6, 0)
	_, duration = fit("GAMMA")
	within(t, "shape", duration.GetGamma().GetShape(), 1.4976337299434515, 1e-6, 0)
	within(t, "mean", duration.GetGamma().GetMeanHours(), 27.971424349119157, 1e-6, 0)
}

// alternating is a history of lives of mean 10 hours and of the given repairs, as a log of changes
// or, with a step, as samples.
func alternating(random *rand.Rand, cycles int, step float64, repair func() float64) *pb.Records {
	var pairs []float64
	now, sampled := 0.0, 0.0
	for i := range 2 * cycles {
		output, until := 100.0, now+10*random.ExpFloat64()
		if i%2 == 1 {
			output, until = 0, now+repair()
		}
		if step == 0 {
			pairs = append(pairs, now, output)
		}
		for ; step > 0 && sampled < until; sampled += step {
			pairs = append(pairs, sampled, output)
		}
		now = until
	}
	return samples("", pairs...)
}

func TestExponentialTest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		settings string
		step     float64
		least    int
	}{{twoLevels, 0, 8}, {twoLevels, 1, 0}, {twoLevels + ", min_dwell_hours: 0.2", 0, 8}} {
		rejected := 0
		for range 400 {
			if p := estimated(t, c.settings, alternating(random, 100, c.step, func() float64 { return 4 * random.ExpFloat64() })).States[0].ExponentialPValue; *p < 0.05 {
				rejected++
			}
		}
		if rejected < c.least || rejected > 34 {
			t.Errorf("%s, step %v: rejected %d of 400 exponential histories at 5%%", c.settings, c.step, rejected)
		}
	}
	// Ten repairs of 5 hours: none ends before the exponential's median of 5 ln 2, so G = -20 ln(1 - ln 2).
	response := estimated(t, twoLevels, alternating(random, 11, 0, func() float64 { return 5 }))
	within(t, "p", response.States[0].GetExponentialPValue(), math.Erfc(math.Sqrt(-10*math.Log(1-math.Ln2))), 1e-6, 0)

	skewed := alternating(random, 3000, 0, func() float64 { return math.Exp(random.NormFloat64()) })
	if warnings := strings.Join(estimated(t, twoLevels, skewed).Warnings, ""); !strings.Contains(warnings, `"failed" does not look exponential`) {
		t.Errorf("lognormal repairs drew only %s", warnings)
	}
	best := estimated(t, twoLevels+", durations: DURATION_FAMILY_BEST", skewed).States[0].Duration
	within(t, "the mean of the best fit", best.GetLognormal().GetMeanHours(), math.Exp(0.5), 0.06, 0)
}

func TestLongHistoryRecoversItsRates(t *testing.T) {
	rates := [3][3]float64{{0, 0.08, 0.02}, {0.03, 0, 0.3}, {0.01, 0.04, 0}}
	random := rand.New(rand.NewPCG(3, 4))
	var changes, snapshots []float64
	for state, now, look := 2, 0.0, 0.0; now < 1e6; {
		changes = append(changes, now, 50*float64(state))
		next, wait := 0, math.Inf(1)
		for to, rate := range rates[state] {
			if hours := random.ExpFloat64() / rate; hours < wait {
				next, wait = to, hours
			}
		}
		for now += wait; look < now; look += float64(2 + random.IntN(5)) {
			snapshots = append(snapshots, look, 50*float64(state))
		}
		state = next
	}
	const settings = "levels: {rated: 100, state_count: 3}, confidence: 0.999"
	for _, response := range []*pb.EstimateResponse{estimated(t, settings, samples("", changes...)), estimated(t, settings+", snapshots: {}", samples("", snapshots...))} {
		for i, want := range []float64{0.08, 0.02, 0.03, 0.3, 0.01, 0.04} {
			move := response.Transitions[i]
			if within(t, "rate", move.RatePerHour, want, 0.08, 0); want < move.GetLowerRatePerHour() || want > move.GetUpperRatePerHour() {
				t.Errorf("%v lies outside %v", want, move)
			}
		}
	}
}
