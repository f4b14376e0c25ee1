package engine

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// grid is the frames' times: the multiples of the step before the horizon, then the horizon.
type grid struct {
	steps   *calendar.Instants
	horizon float64
	frames  int64
}

func newGrid(scenario *pb.Scenario, limit int) (grid, error) {
	g := grid{steps: calendar.Every(exact.Number{}, exact.Decimal(scenario.StepHours)), horizon: scenario.HorizonHours}
	count := math.Ceil(g.horizon/scenario.StepHours) + 1
	if count <= float64(limit)+2 {
		g.frames = g.steps.Index(math.Nextafter(g.horizon, 0)) + 2
		count = float64(g.frames)
	}
	if count > float64(limit) {
		return g, fault.TooLarge("frames", "scenario.step_hours", "gives %.0f frames, and the limit is %d; lengthen the step or shorten the horizon", count, limit)
	}
	return g, nil
}

func (g grid) time(frame int64) float64 { return min(g.horizon, g.steps.Time(frame)) }

func (g grid) next(t float64) float64 { return min(g.horizon, g.steps.Next(t)) }
