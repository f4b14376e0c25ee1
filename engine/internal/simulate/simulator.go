// Package simulate follows single copies with real clocks through seeded random histories. It shares
// only the compiled model with the numerical methods, so each is a check on the other.
package simulate

import (
	"context"
	"math"

	"github.com/markovcast/markovcast/engine/internal/budget"
	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// Settings are a simulator's inputs beside the model.
type Settings struct {
	Seed uint64
	// Histories is the number to run. If it is zero, they are run until the loss-of-load probability has StandardError.
	Histories     int64
	StandardError float64
	// MostSteps caps the work in reaching the standard error.
	MostSteps int64
	// StationaryLaw, if set, returns the start of a group with a stationary member, or of one copy of a
	// lone group; nil if it is not known.
	StationaryLaw func(context.Context, *model.Group) ([]Case, error)
	// Warn is told what a user should know.
	Warn  func(string)
	Meter *budget.Meter
}

// Simulator simulates one model. It is used by one goroutine.
type Simulator struct {
	Settings
	model *model.Model
	jobs  int
	// Unsettled is set once a warm-up may have been too short.
	Unsettled bool
}

// New returns a simulator.
func New(m *model.Model, settings Settings) *Simulator {
	return &Simulator{Settings: settings, model: m}
}

// prepare returns the plan of some copies with their starts, but without an agenda.
func (s *Simulator) prepare(ctx context.Context, kinds []*model.Kind, starters []model.Starter, whole bool) (*plan, error) {
	timers, err := checkTimers(kinds)
	if err == nil {
		err = s.Meter.Add(ctx, 150*timers+100*int64(len(starters)), 1e-6*float64(timers))
	}
	if err != nil {
		return nil, err
	}
	p := newPlan(s.model, starters)
	if whole {
		p.watchAdequacy()
	}
	origins, err := s.origins(ctx, starters)
	if err == nil {
		p.prepareOpening(origins)
	}
	return p, err
}

func (s *Simulator) prepareWhole(ctx context.Context) (*plan, error) {
	return s.prepare(ctx, s.model.Kinds, model.Starters(s.model.Kinds), true)
}

// effort returns what the settings ask for, given the largest standard error so far.
func (s *Simulator) effort(fewest int64, batches int, worst func() (float64, error)) effort {
	return effort{histories: s.Histories, fewest: fewest, mostSteps: s.MostSteps, batches: batches, excess: func() (float64, error) {
		standardError, err := worst()
		return standardError / s.StandardError, err
	}}
}

// fewestHistories is enough to show a probability as large as the standard error several times, so
// that a run does not stop early for having seen little.
func (s *Simulator) fewestHistories() int64 {
	if s.Histories > 0 {
		return s.Histories
	}
	return max(1000, int64(4/s.StandardError))
}

// ceilings returns the most that the capacity and the demand can be.
func ceilings(m *model.Model) (capacity, demand float64) {
	factor := 1.0
	for _, profile := range model.CapacityFactors(m.Kinds) {
		factor = math.Max(factor, profile.Max())
	}
	if m.Demand.Given {
		_, demand = m.Demand.Range()
	}
	return m.Top.Installed().Mul(exact.Decimal(factor)).Float(), demand
}

// columnsOf returns, for each slot of a plan, the model's column that it counts towards, or none.
func (p *plan) columnsOf() []int32 {
	index := map[model.Column]int32{}
	for i, column := range p.model.Columns {
		index[column] = int32(i + 1)
	}
	columns := make([]int32, len(p.slots))
	for i, s := range p.slots {
		columns[i] = index[model.Column{Component: s.kind.Component, State: s.count - s.kind.Slot}] - 1
	}
	return columns
}
