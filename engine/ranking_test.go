package engine_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestTripsAgainstASeriesMatchForecastsWithThatCopyDown(t *testing.T) {
	var units, demands []string
	for i, capacity := range []int{7, 12, 20, 33, 50} {
		units = append(units, fmt.Sprintf("{name: u%d, count: %d, states: [{name: up, capacity: %d}, {name: down, capacity: 0}], %s}",
			i, 6-i, capacity, repairable(0.002*float64(i+1), 0.4/float64(i+1))))
	}
	// The trips wear off before the end, and the demands are too many for one panel.
	const hours = 900
	for hour := range hours {
		demands = append(demands, decimal(math.Round(25000+9000*math.Sin(float64(hour)))/100))
	}
	system := fmt.Sprintf("system: {components: [%s]}\n", strings.Join(units, ", "))
	scenario := fmt.Sprintf(`scenario: {horizon_hours: %d, step_hours: 7.5, demand: {series: {step_hours: 1, values: [%s]}}`, hours, strings.Join(demands, ", "))
	ranked := forecast(t, study(t, system+scenario+"}\noutput: {trip_ranking: true}"))
	for i, name := range ranked.header.TripComponents {
		down := forecast(t, study(t, system+scenario+`, initial: {"`+name+`[1]": {state: down}}}`))
		for j, frame := range down.frames {
			near(t, name+" LOLP", ranked.frames[j].TripLossOfLoadProbabilities[i], frame.LossOfLoadProbability)
		}
		for _, trip := range ranked.summary.TripRanking {
			if trip.Component == name {
				near(t, name+" LOLE", trip.LossOfLoadExpectationHours, down.last().LossOfLoadExpectationHours)
				near(t, name+" EENS", trip.GetExpectedEnergyNotSupplied(), down.last().GetExpectedEnergyNotSupplied())
			}
		}
	}
	if len(ranked.summary.TripRanking) != len(units) {
		t.Errorf("the ranking is %v", ranked.summary.TripRanking)
	}
}
