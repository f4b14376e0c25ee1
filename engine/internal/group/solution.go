// Package group solves each independent group by the cheapest method that is exact for it. What comes
// out is a Course, the group's channels through time, and nothing downstream knows the method.
package group

import (
	"context"

	"github.com/markovcast/markovcast/engine/internal/calendar"
	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// Method is a way of solving a group.
type Method int

// The methods, in the order of the API's.
const (
	DenseChain Method = iota + 1
	SparseChain
	TimeDependentChain
	Renewal
	Simulation
)

// Course is a solved process. Groups that move alike share one.
type Course struct {
	ctmc.Trajectory
	Channels int
	Method   Method
	// Reachable and States count the states before and after merging.
	Reachable, States int
	// Target is the absolute error promised on a probability; zero where the promise is relative.
	Target float64
	// Rough is set if the channels are smooth only to about Target, rather than to their last digits.
	Rough bool
	// Rate is the reciprocal of the shortest time in which the channels can change much; zero if they
	// are constant.
	Rate float64
	// Next, if not nil, returns the first instant after t at which a channel may jump or bend, or +Inf.
	Next func(t float64) float64
	// Flows, in the long run only, are the channels that hold flows between outcomes.
	Flows []Flow
	// NoFlows is set if a fixed duration ends at set instants, where Flows miss the failures that it causes or hides.
	NoFlows bool
}

// Flow is the probability that moves per hour from one outcome to another: a channel, times Factor
// unless that is nil.
type Flow struct {
	From, To, Channel int
	Factor            *calendar.Profile
}

// Reading finds a law over outcomes in a course: outcome o is channel Offset + o x Stride. Outcomes
// past the last channel have no probability.
type Reading struct {
	*Course
	Offset, Stride int
}

// Solution is a solved group.
type Solution struct {
	View *view.View
	// Reading has no Course if the group has to be simulated, and Reason then says why.
	Reading
	Reason string
	Trips  []Trip
	// NoTrips, if not empty, says why Trips are not to be had.
	NoTrips string
}

// Trip is the group's law had one copy tripped.
type Trip struct {
	Name string
	Reading
}

// steady is a trajectory that never changes.
type steady struct {
	channels []float64
	report   ctmc.Report
}

func (s steady) At(_ context.Context, _ float64, channels []float64) (ctmc.Report, error) {
	copy(channels, s.channels)
	return s.report, nil
}

func (steady) Forget(float64) {}

// inexactStart adds the error of a trajectory's start, which a Markov chain never magnifies.
type inexactStart struct {
	ctmc.Trajectory
	report ctmc.Report
}

func (s inexactStart) At(ctx context.Context, t float64, channels []float64) (ctmc.Report, error) {
	report, err := s.Trajectory.At(ctx, t, channels)
	return AddReports(report, s.report, 1), err
}

// AddReports returns the error of a product of a and of copies factors like b.
func AddReports(a, b ctmc.Report, copies int) ctmc.Report {
	// A tail exp(-x) magnifies the rounding of x. In a product the exponents add up to that of the
	// figure, so the allowance for it counts once however many factors there are.
	const tailRounding = 1e-12
	each := b.Relative
	if copies > 0 && each >= tailRounding {
		each, a.Relative = each-tailRounding, max(a.Relative, tailRounding)
	}
	return ctmc.Report{
		Relative: a.Relative + float64(copies)*each,
		Absolute: a.Absolute + float64(copies)*b.Absolute,
		Estimate: a.Estimate || b.Estimate,
	}
}

// Worse returns an error that covers both a and b.
func Worse(a, b ctmc.Report) ctmc.Report {
	return ctmc.Report{Relative: max(a.Relative, b.Relative), Absolute: max(a.Absolute, b.Absolute), Estimate: a.Estimate || b.Estimate}
}
