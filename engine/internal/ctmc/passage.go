package ctmc

import (
	"context"
	"math"
	"slices"
)

// MeanTimeTo returns the mean hours from Begin until the chain enters the absorbing state target:
// +Inf if it may never do so, or if the mean is out of range. Report.Relative is the error.
func MeanTimeTo(ctx context.Context, chain Chain, target int32, tolerance float64) (float64, Report, error) {
	n := len(chain.Start)
	timed := Chain{Begin: chain.Begin}
	timed.Start, timed.Piece = append(slices.Clone(chain.Start), 0), withStopwatch(chain.Piece, target)
	s := newStepper(timed, chain.Settles-chain.Begin, tolerance/4)
	s.dense, s.timed = n <= DenseStates, true
	at, err := s.walk(ctx, startingAt(chain.Begin, timed.Start), chain.Settles)
	if err != nil {
		return 0, Report{}, err
	}
	before, law := at.law[n]/stopwatchRate, at.law[:n]
	var after float64
	var report Report
	if chain.Repeats > chain.Settles {
		after, report, err = newPeriod(s, chain, tolerance).meanTimeTo(ctx, law, target)
	} else {
		rates, start := endless(chain, law)
		after, report, err = meanTime(ctx, rates, start, target, nil, tolerance/2)
	}
	hours := before + after
	if err != nil || math.IsInf(hours, 1) || hours == 0 {
		return hours, Report{}, err
	}
	// Mass that was misplaced before Settles is taken to live as long as the mass that survived.
	surviving := sum(law[:target]) + sum(law[target+1:])
	misplaced := at.report.Absolute * (chain.Settles - chain.Begin + after/max(surviving, smallestNormal)) / hours
	return hours, Report{
		Relative: report.Relative + at.report.Relative + misplaced,
		Estimate: report.Estimate || at.report.Estimate || misplaced > epsilon,
	}, nil
}

// meanTime returns the mean time to the target under constant rates. If worth is not nil, a unit
// of time in state i counts as worth[i] hours.
func meanTime(ctx context.Context, rates *Sparse, start []float64, target int32, worth []float64, tolerance float64) (float64, Report, error) {
	classes, transient := classify(rates, func(i int) bool { return start[i] > 0 })
	if len(classes) != 1 || classes[0][0] != target {
		return math.Inf(1), Report{}, nil
	}
	if len(transient) == 0 {
		return 0, Report{}, nil
	}
	system := subsystem(rates, transient, make([]int32, len(start)))
	hours, report, err := system.sojourn(ctx, gather(start, transient), tolerance)
	if err != nil {
		return 0, Report{}, err
	}
	if worth != nil {
		for k, state := range transient {
			hours[k] *= worth[state]
		}
	}
	if total := sum(hours); !math.IsNaN(total) {
		return total, report, nil
	}
	return math.Inf(1), Report{}, nil // an overflow met an underflow
}

// stopwatchRate is too small to disturb a chain.
const stopwatchRate = 0x1p-200

// withStopwatch adds a last state, which every state but the target enters at stopwatchRate. Its
// mass is then that rate times the mean time spent outside the target so far.
func withStopwatch(calendar func(float64) Piece, target int32) func(float64) Piece {
	extended := map[*Sparse]*Sparse{}
	held := 0
	extend := func(m *Sparse, isJump bool) *Sparse {
		if m == nil || extended[m] != nil {
			return extended[m]
		}
		if held += 24 * m.size(); len(extended) >= keptGenerators || held > keptGeneratorBytes {
			clear(extended)
			held = 0
		}
		n := int32(m.rows())
		result := newSparse(int(n)+1, m.size())
		for i := range n {
			result.addAll(m.row(int(i)))
			if !isJump && i != target {
				result.add(n, stopwatchRate)
			}
			result.endRow()
		}
		if isJump {
			result.add(n, 1)
		}
		result.endRow()
		extended[m] = result
		return result
	}
	return func(from float64) Piece {
		piece := calendar(from)
		return Piece{piece.End, extend(piece.Jump, true), extend(piece.Rates, false), extend(piece.EndRates, false)}
	}
}
