package engine_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/combin"
	"gonum.org/v1/gonum/stat/distuv"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func renewalFixed(hours float64) string {
	return "duration: {deterministic: {hours: " + decimal(hours) + "}}"
}

func renewalGamma(shape, scale float64) string {
	return fmt.Sprintf("duration: {gamma: {shape: %v, mean_hours: %v}}", shape, shape*scale)
}

func renewalWeibull(shape, scale float64) string {
	return fmt.Sprintf("duration: {weibull: {shape: %v, scale_hours: %v}}", shape, scale)
}

// renewalUnit is a study of one two-state unit. The scenario's text follows its horizon and step.
func renewalUnit(t tester, life, repair string, horizon, step float64, scenario string) *pb.ForecastRequest {
	t.Helper()
	return study(t, fmt.Sprintf(`
system:
  components:
    - {name: unit, %s, transitions: [{from_state: up, to_state: down, %s}, {from_state: down, to_state: up, %s}]}
scenario: {horizon_hours: %v, step_hours: %v, %s}`, upDown, life, repair, horizon, step, scenario))
}

// renewalGammaBelow is the distribution function of a gamma time, which is zero itself if its shape is.
func renewalGammaBelow(shape, scale, t float64) float64 {
	switch {
	case t < 0:
		return 0
	case shape == 0:
		return 1
	}
	return mathext.GammaIncReg(shape, t/scale)
}

// renewalDown is the probability that a unit with a fixed repair is down, given the law of the sum of k lives.
func renewalDown(lives func(k, t float64) float64, repair, t float64) (down float64) {
	for k := 0.0; ; k++ {
		failed := lives(k+1, t-k*repair)
		if failed < 1e-17 {
			return down
		}
		down += failed - lives(k+1, t-(k+1)*repair)
	}
}

func renewalCheckDown(t *testing.T, r *result, want func(hours float64) float64) {
	t.Helper()
	var worst float64
	for _, frame := range r.frames {
		exact := want(frame.TimeHours)
		worst = max(worst, math.Abs(frame.LossOfLoadProbability-exact))
		if renewalCheck(t, "LOLP", frame, frame.LossOfLoadProbability, exact); t.Failed() {
			break
		}
	}
	t.Logf("off by %.2g at most; reported %.2g", worst, r.last().AbsoluteError)
}

func TestRenewalOfGammaLivesAndFixedRepairs(t *testing.T) {
	for name, c := range map[string]struct{ shape, scale, repair, horizon, step float64 }{
		"off the grid":         {1, 10, math.Pi, 100, 0.25},
		"on the frames":        {1, 2, 7.3, 146, 0.1},
		"nearly a cycle":       {1, 0.05, 5, 200, 0.05},
		"infinite density":     {0.5, 20, 5, 100, 0.25},
		"very infinite":        {0.1, 100, 5, 30, 0.25},
		"narrow":               {10000.5, 0.01, 7.3, 1000, 0.5},
		"far apart":            {2.5, 3600, 8, 87600, 24},
		"short over a century": {1.5, 1000, 0.1, 876600, 8766},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() {
				c.horizon = min(c.horizon, 24*c.step)
			}
			lives := func(k, hours float64) float64 { return renewalGammaBelow(k*c.shape, c.scale, hours) }
			life, repair := renewalGamma(c.shape, c.scale), renewalFixed(c.repair)
			r := renewalForecast(t, renewalUnit(t, life, repair, c.horizon, c.step, ""))
			renewalCheckDown(t, r, func(hours float64) float64 { return renewalDown(lives, c.repair, hours) })

			r = renewalForecast(t, renewalUnit(t, life, repair, c.horizon, c.step, "initial: {unit: {state: down, hours_in_state: 0.05}}"))
			renewalCheckDown(t, r, func(hours float64) float64 {
				if hours = math.Round((hours-c.repair+0.05)*1e12) / 1e12; hours < 0 {
					return 1
				}
				return renewalDown(lives, c.repair, hours)
			})
		})
	}
}

func TestRenewalOfGammaLivesAndRepairs(t *testing.T) {
	for _, shapes := range [][2]float64{{0.5, 0.3}, {0.05, 0.05}, {7.5, 0.2}, {250.5, 30.5}} {
		t.Run(fmt.Sprint(shapes), func(t *testing.T) {
			a, b := shapes[0], shapes[1]
			scale := 10 / (a + b)
			r := renewalForecast(t, renewalUnit(t, renewalGamma(a, scale), renewalGamma(b, scale), 200, 0.5, ""))
			renewalCheckDown(t, r, func(hours float64) (down float64) {
				for k := 0.0; k < 400; k++ {
					down += renewalGammaBelow(k*(a+b)+a, scale, hours) - renewalGammaBelow((k+1)*(a+b), scale, hours)
				}
				return down
			})
		})
	}
}

func TestRenewalOfUniformLives(t *testing.T) {
	const low, high, repair = 3, 10.5, 1.7
	irwinHall := func(k, hours float64) (p float64) {
		x := min(k, (hours-k*low)/(high-low))
		for j := 0.0; j < x; j++ {
			p += math.Pow(-1, j) * combin.GeneralizedBinomial(k, j) * math.Pow(x-j, k) / math.Gamma(k+1)
		}
		return p
	}
	r := renewalForecast(t, renewalUnit(t, "duration: {uniform: {min_hours: 3, max_hours: 10.5}}", renewalFixed(repair), 50, 0.1, ""))
	renewalCheckDown(t, r, func(hours float64) float64 { return renewalDown(irwinHall, repair, hours) })
}

func TestRenewalOfACycleOfFixedTimes(t *testing.T) {
	request := renewalUnit(t, renewalFixed(5), renewalFixed(7.3), 1230, 0.1, "")
	r := renewalForecast(t, request)
	renewalCheckDown(t, r, func(hours float64) float64 {
		if int(math.Round(10*hours))%123 >= 50 {
			return 1
		}
		return 0
	})
	within(t, "LOLE", r.last().LossOfLoadExpectationHours, 730, 1e-9, 0)
	got := measures(analyze(t, request))
	near(t, "availability", got["availability"], 5/12.3)
	near(t, "frequency", got["failure_frequency_per_hour"], 1/12.3)
	near(t, "mean time to failure", got["mean_time_to_failure_hours"], 5)
}

func TestRenewalOfAPipe(t *testing.T) {
	life, repair := renewalWeibull(2, 9000), renewalFixed(8)
	failed := func(hours float64) float64 { return -math.Expm1(-math.Pow(max(0, hours)/9000, 2)) }
	request := renewalUnit(t, life, repair, 48, 1, "")
	request.Output = &pb.Output{Reliability: true}
	r := renewalForecast(t, request)
	for _, frame := range r.frames {
		// Two failures in two days have a probability near 1e-10.
		within(t, "LOLP", frame.LossOfLoadProbability, failed(frame.TimeHours)-failed(frame.TimeHours-8), 0, 2e-10)
		renewalCheck(t, "R", frame, frame.GetReliability(), 1-failed(frame.TimeHours))
	}
	last := renewalForecast(t, renewalUnit(t, life, repair, 87600, 24, "")).last()
	renewalCheck(t, "LOLP", last, last.LossOfLoadProbability, 8/(8+9000*math.Gamma(1.5)))
}

func TestRenewalLongRunsOfHeavyTails(t *testing.T) {
	for life, mean := range map[string]float64{
		renewalWeibull(0.2, 10):  10 * math.Gamma(6),
		renewalWeibull(0.05, 1):  math.Gamma(21),
		renewalWeibull(500, 100): 100 * math.Gamma(1.002),
		"duration: {lognormal: {mean_hours: 100, stddev_hours: 3000}}": 100,
		"duration: {lognormal: {mean_hours: 100, stddev_hours: 1e-4}}": 100,
	} {
		got := measures(analyze(t, renewalUnit(t, life, renewalFixed(8), 1, 1, "")))
		within(t, life+" frequency", got["failure_frequency_per_hour"], 1/(mean+8), 1e-8, 0)
		within(t, life+" mean time to failure", got["mean_time_to_failure_hours"], mean, 1e-8, 0)
	}
}

func TestRenewalOfASuspendedRepair(t *testing.T) {
	const storms, calms, repair = 0.3, 0.5, 5
	request := study(t, fmt.Sprintf(`
system:
  components:
    - {name: unit, %s, transitions: [{from_state: down, to_state: up, %s, when: weather.up == 1}]}
    - {name: weather, states: [{name: up}, {name: down}], %s}
scenario: {horizon_hours: 60, step_hours: 0.5, initial: {unit: {state: down}}}`, upDown, renewalFixed(repair), repairable(storms, calms)))
	renewalCheckDown(t, renewalForecast(t, request), func(hours float64) float64 {
		down := 1.0
		for k := 0.0; k < 60; k++ {
			down -= distuv.Poisson{Lambda: storms * repair}.Prob(k) * renewalGammaBelow(k, 1/calms, hours-repair)
		}
		return down
	})
}

func TestRenewalOfALifeCarriedAcrossRepairs(t *testing.T) {
	const trips, repairs = 0.01, 0.1
	request := study(t, `
system:
  components:
    - name: unit
      states: [{name: up, capacity: 1}, {name: tripped}, {name: worn}]
      transitions:
        - {from_state: up, to_state: worn, clock: life, `+renewalWeibull(2, 2000)+`}
        - {from_state: up, to_state: tripped, rate_per_hour: 0.01}
        - {from_state: tripped, to_state: up, rate_per_hour: 0.1}
scenario: {horizon_hours: 6000, step_hours: 1000}`)
	r := renewalForecast(t, request)
	for _, frame := range r.frames[1:] {
		// The life x, and the repairs of a Poisson number of trips during it, must fit into the time.
		worn := quad.Fixed(func(x float64) (p float64) {
			for k := 0.0; k < 200; k++ {
				p += distuv.Poisson{Lambda: trips * x}.Prob(k) * renewalGammaBelow(k, 1/repairs, frame.TimeHours-x)
			}
			return p * distuv.Weibull{K: 2, Lambda: 2000}.Prob(x)
		}, 0, frame.TimeHours, 200, nil, 0)
		renewalCheck(t, "worn", frame, r.columns(frame)["p:unit:worn"], worn)
	}
}

func TestRenewalOfReplacementByAge(t *testing.T) {
	request := study(t, `
system:
  components:
    - name: unit
      states: [{name: up, capacity: 1}, {name: failed}, {name: serviced}]
      transitions:
        - {from_state: up, to_state: failed, `+renewalWeibull(3, 100)+`}
        - {from_state: up, to_state: serviced, `+renewalFixed(70)+`}
        - {from_state: failed, to_state: up, `+renewalFixed(24)+`}
        - {from_state: serviced, to_state: up, `+renewalFixed(math.Pi)+`}
scenario: {horizon_hours: 20000, step_hours: 10}`)
	life := distuv.Weibull{K: 3, Lambda: 100}
	up := quad.Fixed(life.Survival, 0, 70, 50, nil, 0)
	cycle := up + 24*life.CDF(70) + math.Pi*life.Survival(70)
	got := measures(analyze(t, request))
	near(t, "availability", got["availability"], up/cycle)
	near(t, "frequency", got["failure_frequency_per_hour"], 1/cycle)
	r := renewalForecast(t, request)
	renewalCheck(t, "serviced", r.at(t, 70), r.columns(r.at(t, 70))["p:unit:serviced"], life.Survival(70))
	renewalCheck(t, "availability", r.last(), r.last().Availability, up/cycle)
}

func TestRenewalOfLivesThatStartTogether(t *testing.T) {
	request := study(t, `
system:
  components:
    - {name: a, count: 2, `+upDown+`, transitions: [{from_state: up, to_state: down, `+renewalWeibull(0.7, 30)+`}]}
    - {name: b, `+upDown+`, transitions: [{from_state: up, to_state: down, duration: {uniform: {min_hours: 5, max_hours: 40}}}]}
scenario: {horizon_hours: 50, step_hours: 1, demand: {constant: 2}}
output: {reliability: true}`)
	twoOfThree := func(hours float64) float64 {
		a, b := distuv.Weibull{K: 0.7, Lambda: 30}.Survival(hours), distuv.Uniform{Min: 5, Max: 40}.Survival(hours)
		return a*a + 2*a*(1-a)*b
	}
	for _, frame := range renewalForecast(t, request).frames[1:] {
		renewalCheck(t, "R", frame, frame.GetReliability(), twoOfThree(frame.TimeHours))
	}
	// With hours = u^10 the integrand is smooth between the uniform's ends.
	var mean float64
	for _, span := range [][2]float64{{0, 5}, {5, 40}, {40, 1e4}} {
		mean += quad.Fixed(func(u float64) float64 { return twoOfThree(math.Pow(u, 10)) * 10 * math.Pow(u, 9) }, math.Pow(span[0], 0.1), math.Pow(span[1], 0.1), 100, nil, 0)
	}
	within(t, "mean time to failure", analyze(t, request).GetMeanTimeToFailureHours(), mean, 1e-8, 0)
}

func renewalCrew(t tester, units int, failure string, repair, horizon float64) *pb.ForecastRequest {
	t.Helper()
	return study(t, fmt.Sprintf(`
system:
  crews: [{name: fitter}]
  components:
    - {name: unit, count: %d, %s, transitions: [{from_state: up, to_state: down, %s}, {from_state: down, to_state: up, %s, crew: fitter}]}
scenario: {horizon_hours: %v, step_hours: %v, demand: {constant: %d}}`, units, upDown, failure, renewalFixed(repair), horizon, horizon/100, units))
}

// TestRenewalOfOneCrewForManyUnits uses Takacs's idle probability of the repairman problem.
func TestRenewalOfOneCrewForManyUnits(t *testing.T) {
	sizes := []int{200, 1000}
	if testing.Short() {
		sizes = []int{40}
	}
	for _, units := range sizes {
		const repair = 8
		failure := 0.6 / repair / float64(units)
		sum, term := 1.0, 1.0
		for k := 1; k < units; k++ {
			term *= float64(units-k) / float64(k) * math.Expm1(float64(k)*failure*repair)
			sum += term
		}
		idle := 1 / (1 + float64(units)*failure*repair*sum)
		request := renewalCrew(t, units, "rate_per_hour: "+decimal(failure), repair, 87600)
		near(t, "long-run availability", analyze(t, request).GetAvailability(), idle)
		last := renewalForecast(t, request).last()
		renewalCheck(t, "availability", last, last.Availability, idle)
	}
}

func renewalFleet(t tester, units int) *pb.ForecastRequest {
	t.Helper()
	text := "scenario: {horizon_hours: 400, step_hours: 1, demand: {constant: " + fmt.Sprint(units) + "}}\nsystem:\n  components:\n"
	for i := range units {
		text += fmt.Sprintf("    - {name: u%d, %s, transitions: [{from_state: up, to_state: down, %s}, {from_state: down, to_state: up, %s}]}\n",
			i, upDown, renewalGamma(2.5, 100+float64(i)), renewalFixed(2+float64(i)/7))
	}
	return study(t, text)
}

func TestRenewalOfAFleetMeetsTheTargetAsAWhole(t *testing.T) {
	const units = 30
	renewalCheckDown(t, renewalForecast(t, renewalFleet(t, units)), func(hours float64) float64 {
		allUp := 1.0
		for i := range units {
			lives := func(k, hours float64) float64 { return renewalGammaBelow(2.5*k, 100+float64(i), hours) }
			allUp *= 1 - renewalDown(lives, 2+float64(i)/7, hours)
		}
		return 1 - allUp
	})
}
