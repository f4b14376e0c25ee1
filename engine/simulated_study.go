package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/budget"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/group"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/simulate"
	"github.com/markovcast/markovcast/engine/internal/space"
	"github.com/markovcast/markovcast/engine/internal/timeline"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

const defaultStandardError = 1e-3

// mostSimulatedEvents caps the work spent in reaching a standard error. Tests lower it.
var mostSimulatedEvents int64 = 1_000_000_000

func (s *study) forced() bool { return s.GetSolver().GetSimulation().GetForce() }

// newSimulator returns a simulator, and adds what it aims at to the study's target.
func (s *study) newSimulator() *simulate.Simulator {
	wanted := s.GetSolver().GetSimulation()
	settings := simulate.Settings{
		Seed: wanted.GetSeed(), Histories: int64(wanted.GetHistories()), StandardError: cmp.Or(wanted.GetStandardError(), defaultStandardError),
		MostSteps: mostSimulatedEvents, StationaryLaw: s.stationaryLaws(), Warn: s.warn, Meter: s.meter,
	}
	if settings.Histories == 0 {
		s.target.StandardError = settings.StandardError
	}
	return simulate.New(s.model, settings)
}

func (s *study) leaveOutTrips() {
	if s.GetOutput().GetTripRanking() {
		s.leaveOut("trip_ranking", "it is not available where anything is simulated; forecast from a start with the component down, with the same seed")
	}
}

// stationaryLaws returns a source of the exact stationary starts of Markov groups. It refuses a start
// as the numerical methods would, as far as a group is small enough to explore.
func (s *study) stationaryLaws() func(context.Context, *model.Group) ([]simulate.Case, error) {
	const mostStates = 100_000
	var solver *group.Solver
	known := map[*model.Group][]simulate.Case{}
	return func(ctx context.Context, g *model.Group) ([]simulate.Case, error) {
		limit := min(mostStates, s.limits.States)
		if cases, done := known[g]; done || g.Lone && model.HasGeneralClocks(g.Kinds) || !g.Lone && space.FewestStates(g) > float64(limit) {
			return cases, nil
		}
		if solver == nil {
			solver = group.NewSolver(s.model, group.Settings{Tolerance: defaultTolerance, StateLimit: limit, Meter: s.meter})
		}
		law, _, err := solver.StartOf(ctx, g)
		if size := new(fault.LimitError); errors.As(err, &size) && size.Limit == "states" || group.WhySimulate(err) != "" {
			law, err = nil, nil
		}
		var cases []simulate.Case
		solver.Space.Spell(law, func(probability float64) space.Copies {
			cases = append(cases, simulate.Case{Probability: probability})
			last := &cases[len(cases)-1]
			return func(kind *model.Kind, state, count int, phases []int32) {
				last.Runs = append(last.Runs, simulate.Run{Kind: kind, State: state, Count: count, Phases: phases})
			}
		})
		known[g] = cases
		return cases, err
	}
}

// split returns the division into simulated and solved groups, or nil if none is solved.
func (s *study) split() *simulate.Split {
	split := &simulate.Split{Views: s.views, Whole: s.wantsWholeTable()}
	solved := false
	for _, solution := range s.solutions {
		split.Simulated = append(split.Simulated, solution.Course == nil)
		solved = solved || solution.Course != nil
	}
	if !solved {
		return nil
	}
	unread := s.solutions
	split.Courses = func(ctx context.Context) (_ simulate.Courses, err error) {
		solutions := unread
		if unread = nil; solutions == nil {
			// Courses cannot go back in time, so they are solved anew, in the place of the old ones.
			settings := s.solver.Settings
			settings.Trips, settings.Meter = false, budget.NewMeter(nil)
			if solutions, err = group.NewSolver(s.model, settings).SolveAll(ctx, s.views); err != nil {
				return nil, err
			}
			for i, simulated := range split.Simulated {
				if simulated {
					solutions[i] = s.solutions[i]
				}
			}
		}
		return timeline.NewCourses(solutions), nil
	}
	return split
}

const lawsTooLarge = "the simulated groups' laws at every instant would take too much memory, so the whole system is simulated"

// simulateWhole reports every group as simulated, those with a numerical method for the given reason.
func (s *study) simulateWhole(reason string) {
	if s.forced() {
		reason = "solver.simulation.force is set"
	}
	s.simulatedGroups = nil
	for i, g := range s.model.Groups {
		s.simulatedGroups = append(s.simulatedGroups, &pb.Group{Components: g.Names(), Method: pb.Method_METHOD_SIMULATION, Reason: reason})
		if s.solutions != nil && s.solutions[i].Course == nil {
			s.simulatedGroups[i].Reason = s.solutions[i].Reason
		}
	}
	s.target = &pb.Accuracy{StandardError: s.target.StandardError}
}

// missesStandardError reports whether a precision was asked for and not reached.
func (s *study) missesStandardError(e simulate.Estimate) bool {
	return s.target.StandardError > 0 && e.StandardError > s.target.StandardError
}

func (s *study) standardErrorWarning(reached float64, histories int64) string {
	return fmt.Sprintf("the standard error reaches %.2g, above the %.2g asked for: the simulation stopped after %d histories, at its cap of %.0e events; set solver.simulation.histories to run more",
		reached, s.target.StandardError, histories, float64(mostSimulatedEvents))
}

// warnOfThinTails says which firm capacities rest on too few histories.
func (s *study) warnOfThinTails(histories int64) {
	const fewest = 10
	if risks := s.GetOutput().GetFirmCapacityRisks(); len(risks) > 0 && slices.Min(risks)*float64(histories) < fewest {
		s.warn(fmt.Sprintf("firm capacities at risks below %.2g may be too high: %d histories cannot show so rare a loss in what is simulated", fewest/float64(histories), histories))
	}
}

// capacityTable is the law of the capacity at one instant.
type capacityTable interface {
	Distribution() (capacities, probabilities []float64)
	Firm(risk float64) float64
}

// sampledTable is the law that histories showed.
type sampledTable struct{ capacities, probabilities []float64 }

func (t sampledTable) Distribution() (capacities, probabilities []float64) {
	return t.capacities, t.probabilities
}

func (t sampledTable) Firm(risk float64) float64 {
	var atMost float64
	for i, p := range t.probabilities {
		if atMost += p; atMost > risk*(1+1e-12) {
			return t.capacities[i]
		}
	}
	return t.capacities[len(t.capacities)-1]
}

// reach returns how far an estimate's limits lie from its value.
func reach(e simulate.Estimate) float64 { return max(e.Upper-e.Value, e.Value-e.Lower) }

const roundedWarning = "the capacities have too many digits to combine exactly, so they are rounded both ways, and the limits include the bracket. Round them to fewer digits to narrow it"
