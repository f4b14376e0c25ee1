package engine

import (
	"context"
	"time"

	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/track"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// Change is a copy, named as by Tracker.Copies, that was seen in a state at an instant.
type Change = track.Change

// Tracker turns what has been seen of a plant into the start of a forecast, by the rules that the
// forecast itself follows. It is safe for concurrent use.
//
// It works on positions. A position is a scenario of which only start_time, initial and queues are set.
type Tracker struct {
	plant  *track.Plant
	system *pb.System
	// compiledAt is hour 0 of the plant's model.
	compiledAt time.Time
}

// NewTracker validates a study, and returns a tracker of its system. The study must not change
// afterwards, and needs a start_time and a calendar_origin if it has schedules or profiles.
func NewTracker(ctx context.Context, study *pb.ForecastRequest, limits Limits) (*Tracker, error) {
	limits = limits.orDefaults()
	m, err := model.Compile(ctx, study, model.Limits{Components: limits.Components, Nesting: limits.Nesting}, true)
	if err != nil {
		return nil, err
	}
	if _, err := newGrid(study.Scenario, limits.Frames); err != nil {
		return nil, err
	}
	return &Tracker{plant: track.NewPlant(m), system: study.System, compiledAt: study.Scenario.StartTime.AsTime()}, nil
}

// Copies returns the copies that NAME or NAME[i] stands for: NAME[i] each, or NAME if the component
// has only one. The caller must not change the list.
func (t *Tracker) Copies(reference string) ([]string, error) { return t.plant.Copies(reference) }

// NearestState returns the state in which a copy's capacity at an instant is nearest to the one given:
// the lower of two that are equally near, and among equal ones the present state, or else the first.
// It returns nothing for an unknown copy.
func (t *Tracker) NearestState(name, present string, capacity float64, at time.Time) string {
	return t.plant.NearestState(name, present, capacity, at.Sub(t.compiledAt).Hours())
}

// Advance returns the position at until, after the changes. A clock gains progress only while its
// transition can run. Changes after until count as at until. Those before the position's own time are
// reached by running its clocks backwards. Names that the system lacks are passed over.
//
// The result has an entry for every copy. It can hold progress that no forecast could start from:
// pass it through Start.
func (t *Tracker) Advance(ctx context.Context, position *pb.Scenario, changes []Change, until time.Time) (*pb.Scenario, error) {
	return t.plant.Advance(ctx, position, changes, until)
}

// Overrun names the copies of a position whose clocks have run for longer than they can. Those in
// unseen are judged at the instants given.
func (t *Tracker) Overrun(position *pb.Scenario, unseen map[string]time.Time) []string {
	return t.plant.Overrun(position, unseen)
}

// Start makes a position from Advance into one that a forecast can start from. The copies in unseen
// are carried forward from the instants given. Where a clock has overrun, a transition that lowers
// capacity is due in a minute, and any other takes its whole time again.
func (t *Tracker) Start(ctx context.Context, position *pb.Scenario, unseen map[string]time.Time, options Options) (*pb.Scenario, error) {
	return t.plant.Start(ctx, position, unseen, t.system, func(study *pb.ForecastRequest) (law []float64, err error) {
		err = Forecast(ctx, study, options, func(response *pb.ForecastResponse) error {
			for _, frame := range response.GetBatch().GetFrames() {
				law = frame.StateProbabilities
			}
			return nil
		})
		return law, err
	})
}
