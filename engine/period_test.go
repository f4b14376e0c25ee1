package engine_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/markovcast/markovcast/engine"
)

// shifts is a unit that one schedule switches off and on, so it repeats after two periods.
const shifts = upDown + `, transitions: [
  {from_state: up, to_state: down, schedule: {period_hours: 12}}, {from_state: down, to_state: up, schedule: {period_hours: 12}}]`

func TestRotasKeepInStepInTheLongRun(t *testing.T) {
	const rota = `{name: c, states: [{name: on, capacity: 1}, {name: rest, capacity: 0}, {name: spare, capacity: 0}], transitions: [
  {from_state: on, to_state: rest, schedule: &s {period_hours: 12}}, {from_state: rest, to_state: spare, schedule: *s}, {from_state: spare, to_state: on, schedule: *s}]}`
	pair := "{name: a, " + shifts + "}, {name: b, " + shifts + "}"
	for name, c := range map[string]struct {
		components, scenario string
		lolp, period         float64
	}{
		"together":        {"{name: a, count: 2, " + shifts + "}", "", 0.5, 24},
		"in turn":         {pair, "initial: {b: {state: down}}", 0, 24},
		"mostly in turn":  {pair, "initial: {b: {probabilities: {by_state: {up: 0.25, down: 0.75}}}}", 0.125, 24},
		"with the demand": {"{name: a, " + shifts + "}", "demand: {series: {step_hours: 12, values: [1, 0]}}", 0, 24},
		"three shifts":    {rota, "demand: {series: {step_hours: 12, values: [0, 1, 1]}}", 2.0 / 3, 36},
		"two lengths":     {pair + ", " + rota, "", 1.0 / 3, 72},
	} {
		a := analyze(t, study(t, fmt.Sprintf("{system: {components: [%s]}, scenario: {%s}}", c.components, c.scenario)))
		near(t, name+": LOLP", a.GetLossOfLoadProbability(), c.lolp)
		near(t, name+": period", a.PeriodHours, c.period)
	}
}

// The demand rises at each inspection, which mends the unit at that very instant: that is no failure.
func TestFrequencyWhereAnInspectionMeetsARiseOfDemand(t *testing.T) {
	for _, copies := range []int{1, 600} {
		a := analyze(t, study(t, fmt.Sprintf(`
system:
  components: [{name: a, count: %d, %s, transitions: [
    {from_state: up, to_state: down, rate_per_hour: %g}, {from_state: down, to_state: up, schedule: {period_hours: 24}}]}]
scenario: {demand: {series: {step_hours: 6, values: [%[1]d, 0, %[1]d, 0]}}}`, copies, upDown, 0.1/float64(copies))))
		// One failure if any unit is lost by hour 6, and one if any is by hour 18.
		near(t, "frequency", a.GetFailureFrequencyPerHour(), (2-math.Exp(-0.6)-math.Exp(-1.8))/24)
	}
	a := analyze(t, study(t, "system: {components: [{name: a, count: 2, "+shifts+"}]}"))
	near(t, "frequency of a rota", a.GetFailureFrequencyPerHour(), 1.0/24)
	near(t, "down time of a rota", a.GetMeanDownTimeHours(), 12)
}

func TestStationaryStartHasBeenThroughEverySchedule(t *testing.T) {
	text := func(repair, outageFrom string) string {
		return `
system:
  components:
    - name: a
      states: [{name: up, capacity: 1}, {name: hidden, capacity: 0}, {name: idle, capacity: 0}]
      transitions:
        - {from_state: up, to_state: hidden, rate_per_hour: 0.1}
        - {from_state: hidden, to_state: up, schedule: {period_hours: 10}}
        - {from_state: up, to_state: idle, schedule: {period_hours: 10, at_hours: [9]}}
        - {from_state: ` + outageFrom + `, schedule: {period_hours: 10, at_hours: [0]}}
        - {from_state: idle, to_state: up, ` + repair + `}
scenario: {horizon_hours: 5, step_hours: 5, initial: {a: {stationary: true}}}`
	}
	for _, repair := range []string{"rate_per_hour: 1", "duration: {uniform: {min_hours: 0, max_hours: 2}}"} {
		r := forecast(t, study(t, text(repair, "idle, to_state: up")))
		within(t, "LOLP at 0", r.frames[0].LossOfLoadProbability, 0, 0, 1e-9)
		within(t, "LOLP at 5", r.last().LossOfLoadProbability, -math.Expm1(-0.5), 0, 1e-6)
		if err := refusal[*engine.InvalidError](t, study(t, text(repair, "up, to_state: idle")), noOptions); !strings.Contains(err.Error(), "at_hours: [0]") {
			t.Errorf("the refusal lacks its mend: %v", err)
		}
	}
}

func TestFixedCyclesKeepInStepBesideSolvedGroups(t *testing.T) {
	const fixed = upDown + `, transitions: [
  {from_state: up, to_state: down, duration: &d {deterministic: {hours: 12}}}, {from_state: down, to_state: up, duration: *d}]`
	for name, c := range map[string]struct {
		components string
		lolp       float64
	}{
		"a rota":     {"{name: a, " + fixed + "}, {name: b, " + shifts + "}", 0.5},
		"its copy":   {"{name: a, count: 2, " + fixed + "}, {name: b, " + upDown + ", " + repairable(0.1, 0.1) + "}", 0.25},
		"a capacity": {"{name: a, " + fixed + "}, {name: b, " + upDown + ", capacity_factor: {period_hours: 24, points: [{value: 1}, {time_hours: 12, value: 0}]}}", 0.5},
	} {
		a := analyze(t, study(t, "system: {components: ["+c.components+"]}"))
		within(t, name, a.GetLossOfLoadProbability(), c.lolp, 0, 0.005)
	}
}
