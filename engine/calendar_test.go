package engine_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestPlannedOutage(t *testing.T) {
	request := study(t, `
system:
  components:
    - name: u
      states: [{name: up, capacity: 1}, {name: planned, capacity: 0}]
      transitions:
        - {from_state: up, to_state: planned, schedule: {at_hours: [0.3], period_hours: 1.2}}
        - {from_state: planned, to_state: up, schedule: {at_hours: [0.6], period_hours: 1.2}}
scenario: {horizon_hours: 2.7, step_hours: 0.1}
output: {reliability: true}`)
	r := forecast(t, request)
	for i, f := range r.frames {
		if out := i%12 >= 3 && i%12 < 6; out != (f.ForcedOutageRate == 1) || (i < 3) != (f.GetReliability() == 1) {
			t.Errorf("at %v: FOR %v, R %v", f.TimeHours, f.ForcedOutageRate, f.GetReliability())
		}
	}
	near(t, "LOLE", r.last().LossOfLoadExpectationHours, 0.6)
	a := analyze(t, request)
	near(t, "availability", a.GetAvailability(), 0.75)
	near(t, "frequency", a.GetFailureFrequencyPerHour(), 1/1.2)
	near(t, "mean time to failure", a.GetMeanTimeToFailureHours(), 0.3)
}

func TestHiddenFailureFoundByInspection(t *testing.T) {
	const rate, period = 0.001, 720.0
	request := study(t, `
system:
  calendar_origin: 2026-01-01T00:00:00Z
  components:
    - name: u
      `+upDown+`
      transitions: [{from_state: up, to_state: down, rate_per_hour: 0.001}, {from_state: down, to_state: up, schedule: {period_hours: 720}}]
scenario: {horizon_hours: 800, step_hours: 20, start_time: 2026-01-05T04:00:00Z, initial: {u: {stationary: true}}}`)
	r := forecast(t, request)
	for _, f := range r.frames {
		near(t, fmt.Sprint("availability at ", f.TimeHours), f.Availability, math.Exp(-rate*math.Mod(100+f.TimeHours, period)))
	}
	a := analyze(t, request)
	near(t, "mean availability", a.GetAvailability(), -math.Expm1(-rate*period)/(rate*period))
	near(t, "frequency", a.GetFailureFrequencyPerHour(), -math.Expm1(-rate*period)/period)
	near(t, "mean time to failure", a.GetMeanTimeToFailureHours(), math.Exp(-rate*100)/rate)
}

func TestWeatherMultipliesARate(t *testing.T) {
	r := forecast(t, study(t, `
system:
  components:
    - name: line
      `+upDown+`
      transitions:
        - from_state: up
          to_state: down
          rate_per_hour: 0.001
          rate_factor: {period_hours: 24, points: [{time_hours: 6, value: 50}, {time_hours: 8.5, value: 1}]}
scenario: {horizon_hours: 55, step_hours: 55}`))
	near(t, "availability", r.last().Availability, math.Exp(-0.001*(55+49*6)))
}

func TestScheduledDerating(t *testing.T) {
	r := forecast(t, study(t, `
system:
  components:
    - name: u
      states: [{name: up, capacity: 3}, {name: down, capacity: 0}]
      capacity_factor: {points: [{time_hours: 0, value: 1}, {time_hours: 2, value: 0.7}, {time_hours: 4.5, value: 0.6}]}
      `+repairable(0.1, 0.5)+`
scenario: {horizon_hours: 6, step_hours: 2, demand: {constant: 2.1}}`))
	down := func(t float64) float64 { return hoursDown(0.1, 0.5, t) }
	near(t, "3 x 0.7 meets 2.1", r.at(t, 2).LossOfLoadProbability, downAt(0.1, 0.5, 2))
	near(t, "LOLE", r.last().LossOfLoadExpectationHours, down(4.5)+1.5)
	near(t, "EENS", r.last().GetExpectedEnergyNotSupplied(), 2.1*down(6)+0.3*(1.5-down(6)+down(4.5)))
}

func TestAWindRampCrossesTheDemandBetweenFrames(t *testing.T) {
	const wind = `{name: wind, states: [{name: up, capacity: 4}, {name: down, capacity: 0}],
      capacity_factor: {linear: true, points: [{time_hours: 0, value: 1}, {time_hours: 8, value: 0}]}, `
	// The second structure is the same sum, but under a node that hides it from the quick path.
	for _, structure := range []string{"{}", "{series_speed: {parts: [{sum: {components: [wind, u]}}]}}", "{failed_when: wind.up and wind.down}"} {
		r := forecast(t, study(t, `
system:
  components: [`+wind+repairable(0.2, 0.3)+`}, {name: u, count: 3, `+upDown+`, `+repairable(0.1, 0.5)+`}]
  structure: `+structure+`
scenario: {horizon_hours: 9, step_hours: 3, demand: {constant: 3.5}}`))
		expect := func(of func(shortfall float64) float64) func(float64) float64 {
			return func(t float64) (mean float64) {
				for up := range 4 {
					p := binomialTail(3, up, 1-downAt(0.1, 0.5, t)) - binomialTail(3, up+1, 1-downAt(0.1, 0.5, t))
					still := downAt(0.2, 0.3, t)
					mean += p * (still*of(3.5-float64(up)) + (1-still)*of(3.5-float64(up)-max(0, 4-t/2)))
				}
				return mean
			}
		}
		lolp := expect(func(x float64) float64 { return math.Ceil(min(1, max(0, x))) })
		ecd := expect(func(x float64) float64 { return max(0, x) })
		within(t, structure+" LOLP at a tie", r.at(t, 3).LossOfLoadProbability, lolp(3), 0, 1e-9)
		within(t, structure+" LOLE", r.last().LossOfLoadExpectationHours, integral(lolp, 0, 1, 3, 5, 7, 8, 9), 0, 9e-9)
		within(t, structure+" EENS", r.last().GetExpectedEnergyNotSupplied(), integral(ecd, 0, 1, 3, 5, 7, 8, 9), 0, 9e-9)
	}
}

func TestErlangRepairIsConditionedOnItsAge(t *testing.T) {
	survival := func(x float64) float64 { return math.Exp(-x/2) * (1 + x/2 + x*x/8) }
	for _, age := range []float64{0, 5, 20000} {
		r := forecast(t, study(t, `
system: {components: [{name: u, `+upDown+`, transitions: [{from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 6}}}]}]}
scenario: {horizon_hours: 4, step_hours: 4, initial: {u: {state: down, hours_in_state: `+decimal(age)+`}}}`))
		want := survival(4) / (1 + 2 + 2) * (1 + (age+4)/2 + (age+4)*(age+4)/8) / (1 + age/2 + age*age/8)
		near(t, fmt.Sprint("still down from age ", age), r.last().ForcedOutageRate, want)
	}
}

func TestACarriedClockKeepsItsProgress(t *testing.T) {
	text := `
system:
  components:
    - name: u
      states: [{name: full, capacity: 2}, {name: half, capacity: 1}, {name: worn, capacity: 0}]
      transitions:
        - {from_state: full, to_state: half, rate_per_hour: 1}
        - {from_state: half, to_state: full, rate_per_hour: 1}
        - {from_state: full, to_state: worn, clock: life, duration: {gamma: {shape: 2, mean_hours: 10}}}
        - {from_state: half, to_state: worn, clock: life, duration: {gamma: {shape: 2, mean_hours: 10}}}
scenario: {horizon_hours: 10, step_hours: 10, initial: {u: {clock_hours: {life: 5}}}}`
	near(t, "survival", forecast(t, study(t, text)).last().Availability, math.Exp(-2)*4/2)
	restarting := strings.NewReplacer("clock: life, ", "", "life: 5", "worn: 5").Replace(text)
	if got := forecast(t, study(t, restarting)).last().Availability; got < 0.6 {
		t.Errorf("a clock that starts anew in each state gives %v", got)
	}
}

func TestAMeanTimeThatFitsNoMethodIsSimulated(t *testing.T) {
	// The units are solved apart, but a pair that shares no start of its clocks has no joint chain.
	unit := upDown + `, transitions: [{from_state: new, to_state: up, mean_hours: 5}, {from_state: up, to_state: down, duration: {deterministic: {hours: 10}}}]`
	a := analyze(t, study(t, `system: {components: [{name: u, count: 2, `+strings.Replace(unit, "[", "[{name: new, capacity: 1}, ", 1)+`}]}`))
	standardError := a.StandardErrors["mean_time_to_failure_hours"]
	within(t, "mean time to failure", a.GetMeanTimeToFailureHours(), 10+5*1.5, 0, 4*standardError)
	if standardError == 0 || standardError > 0.2 || len(a.StandardErrors) != 1 || len(a.Warnings) != 1 {
		t.Errorf("standard errors %v, warnings %v", a.StandardErrors, a.Warnings)
	}
}

func TestAFrameJustAfterALateInspectionMeetsItsTarget(t *testing.T) {
	for _, early := range []string{"0.000001", "0.4", "59"} {
		r := forecast(t, study(t, `
system:
  calendar_origin: 2026-01-01T00:00:00Z
  components:
    - name: u
      `+upDown+`
      transitions: [{from_state: up, to_state: down, rate_per_hour: 0.001}, {from_state: down, to_state: up, schedule: {period_hours: 8760}}]
scenario: {horizon_hours: 20000, step_hours: 876, start_time: "2026-01-01T00:00:`+fmt.Sprintf("%09.6f", number(t, early))+`Z"}`))
		within(t, "FOR", r.at(t, 17520).ForcedOutageRate, -math.Expm1(-0.001*number(t, early)/3600), 0, 1e-12)
	}
}
