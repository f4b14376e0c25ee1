package engine_test

import (
	"math"
	"testing"
)

// falling is a unit of 10 that fails at 0.1 an hour, and whose capacity falls to nothing in ten hours.
const falling = `{name: a, states: [{name: up, capacity: 10}, {name: down, capacity: 0}],
  transitions: [{from_state: up, to_state: down, rate_per_hour: 0.1}],
  capacity_factor: {linear: true, points: [{time_hours: 0, value: 1}, {time_hours: 10, value: 0}, {time_hours: 20, value: 1}]}}`

func TestFirstFailureUnderAMovingCapacity(t *testing.T) {
	for demand, last := range map[string]float64{"demand: {constant: 7}": 3, "demand: {constant: 10}": 0, "": 10 - 1e-12} {
		request := study(t, "{system: {components: ["+falling+"]}, output: {reliability: true}, scenario: {horizon_hours: 20, step_hours: 1, "+demand+"}}")
		for _, frame := range forecast(t, request).frames {
			want := math.Exp(-0.1 * frame.TimeHours)
			if frame.TimeHours > last {
				want = 0
			}
			near(t, demand+" R at "+decimal(frame.TimeHours), frame.GetReliability(), want)
		}
		within(t, demand+" mean time", analyze(t, request).GetMeanTimeToFailureHours(), -10*math.Expm1(-0.1*last), 1e-9, 1e-12)
	}
}

// The smaller of a rising and a falling capacity meets the demand from hour 3 to 7 and from 13 to 17.
func TestFrequencyUnderMovingCapacities(t *testing.T) {
	a := analyze(t, study(t, `
system:
  components:
    - {name: a, `+upDown+`, `+repairable(0.1, 0.9)+`,
       capacity_factor: {linear: true, period_hours: 20, points: [{time_hours: 0, value: 10}, {time_hours: 10, value: 0}]}}
    - {name: b, states: [{name: up, capacity: 1}],
       capacity_factor: {linear: true, period_hours: 20, points: [{time_hours: 0, value: 0}, {time_hours: 10, value: 10}]}}
  structure: {min: {components: [a, b]}}
scenario: {demand: {constant: 3}}`))
	near(t, "availability", a.GetAvailability(), 0.9*8/20)
	near(t, "frequency", a.GetFailureFrequencyPerHour(), 0.9*(0.1*8+2)/20)
}

func TestTouchingTheDemandIsNoSpell(t *testing.T) {
	for demand, availability := range map[string]float64{"": 1, "demand: {constant: 10}": 0} {
		a := analyze(t, study(t, `
system:
  components:
    - {name: a, states: [{name: up, capacity: 1}],
       capacity_factor: {linear: true, period_hours: 20, points: [{time_hours: 0, value: 10}, {time_hours: 10, value: 0}]}}
scenario: {`+demand+`}`))
		within(t, demand+" availability", a.GetAvailability(), availability, 0, 1e-9)
		near(t, demand+" frequency", measures(a)["failure_frequency_per_hour"], 0)
	}
}
