package group

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/ctmc"
	"github.com/markovcast/markovcast/engine/internal/space"
)

// Markov is a chain without general clocks, in the form that the solvers take.
type Markov struct {
	ctmc.Model
	*space.Timetable
	// combined caches the rates for recent values of the factors, so that solvers can reuse their work.
	combined map[string]*ctmc.Sparse
}

// NewMarkov returns the chain as it stands, with a start that may be shorter than it.
func NewMarkov(chain *space.Chain, start []float64) *Markov {
	m := &Markov{Timetable: chain.Timetable}
	m.Start = make([]float64, chain.Len())
	copy(m.Start, start)
	for _, rates := range chain.Rates {
		snapshot := rates.Sparse
		m.Rates = append(m.Rates, &snapshot)
	}
	for _, jump := range chain.Jumps {
		snapshot := jump.Sparse
		m.Jumps = append(m.Jumps, &snapshot)
	}
	return m
}

// Merge joins equivalent states.
func (m *Markov) Merge(ctx context.Context) (err error) {
	m.Model, err = ctmc.Merge(ctx, m.Model)
	return err
}

// Len returns the number of states.
func (m *Markov) Len() int { return len(m.Start) }

// Size returns the number of rates, and a bound on the total rate out of any state.
func (m *Markov) Size() (transitions int, fastest float64) {
	leaving := make([]float64, m.Len())
	for layer, rates := range m.Rates {
		factor := 1.0
		if layer > 0 {
			factor = m.Factors[layer-1].Max()
		}
		for i := range leaving {
			for _, rate := range rates.Value[rates.Start[i]:rates.Start[i+1]] {
				leaving[i] += factor * rate
			}
		}
		transitions += len(rates.Value)
	}
	return transitions, slices.Max(leaving)
}

// Cost estimates what a pass through the given hours takes, in the given number of pieces.
func (m *Markov) Cost(hours, pieces float64) (bytes int64, seconds float64) {
	transitions, fastest := m.Size()
	bytes, seconds = ctmc.TransientCost(m.Len(), transitions, m.Channels, fastest, hours)
	const secondsPerRateAndPiece = 5e-8
	return bytes, seconds + pieces*float64(transitions)*secondsPerRateAndPiece
}

// Chain returns the chain from time 0. Its calendar only repeats from settles on, with the period
// repeats - settles; both are 0 where that does not matter.
func (m *Markov) Chain(settles, repeats float64) ctmc.Chain {
	return ctmc.Chain{
		Start: m.Start, Settles: settles, Repeats: repeats, Observe: m.Observe, Channels: m.Channels,
		Piece: func(from float64) ctmc.Piece { return m.Piece(from, NextOf(from, settles, repeats)) },
	}
}

// NextOf returns the first of the rising instants that lies after t, or +Inf.
func NextOf(t float64, instants ...float64) float64 {
	for _, instant := range instants {
		if instant > t {
			return instant
		}
	}
	return math.Inf(1)
}

// Piece returns the calendar from an instant on, ending at limit at the latest.
func (m *Markov) Piece(from, limit float64) ctmc.Piece {
	stretch := m.Stretch(from, limit)
	piece := ctmc.Piece{End: stretch.End, Rates: m.combine(stretch.Factors)}
	if stretch.EndFactors != nil {
		piece.EndRates = m.combine(stretch.EndFactors)
	}
	if stretch.Jump != space.NoJump {
		piece.Jump = m.Jumps[stretch.Jump]
	}
	return piece
}

func (m *Markov) combine(factors []float64) *ctmc.Sparse {
	if len(factors) == 0 {
		return m.Rates[0]
	}
	key := fmt.Sprint(factors)
	if known := m.combined[key]; known != nil {
		return known
	}
	sum := &ctmc.Sparse{Start: make([]int32, 1, m.Len()+1)}
	factors = slices.Concat([]float64{1}, factors)
	for i := range m.Len() {
		for layer, rates := range m.Rates {
			for j := rates.Start[i]; j < rates.Start[i+1]; j++ {
				sum.Column, sum.Value = append(sum.Column, rates.Column[j]), append(sum.Value, factors[layer]*rates.Value[j])
			}
		}
		sum.Start = append(sum.Start, int32(len(sum.Column)))
	}
	if m.combined == nil || !RoomForMore(len(m.combined), sum) {
		m.combined = map[string]*ctmc.Sparse{}
	}
	m.combined[key] = sum
	return sum
}

// RoomForMore reports whether a cache that holds some matrices like the given one may grow.
func RoomForMore(held int, like *ctmc.Sparse) bool {
	const mostMatrices, mostEntries = 256, 1 << 21
	return held < 2 || held < mostMatrices && held*(len(like.Value)+len(like.Start)) < mostEntries
}

// through returns law x matrix.
func through(law []float64, matrix *ctmc.Sparse, columns int) []float64 {
	result := make([]float64, columns)
	for i, p := range law {
		for j := matrix.Start[i]; j < matrix.Start[i+1]; j++ {
			result[matrix.Column[j]] += p * matrix.Value[j]
		}
	}
	return result
}
