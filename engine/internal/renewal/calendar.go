package renewal

import (
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/space"
)

var (
	errRamp = &UnsolvedError{"a rate changes too steeply in a state in which a general clock holds progress"}
	errTie  = &UnsolvedError{"a fixed duration ends in a failure at the very instant at which the demand or the calendar may undo that"}
)

// turnPage begins the piece of the calendar that starts now.
func (m *marcher) turnPage() error {
	m.piece, m.pieceFrom = m.Piece(m.now.hours), m.now.hours
	var jump *space.Moves
	if m.piece.Jump != space.NoJump {
		jump = m.Jumps[m.piece.Jump]
	}
	r := regime{lost: m.piece.Lost}
	for i, lost := range m.regime.lost {
		if m.justLost > m.trifle() && lost && (!r.loses(int32(i)) || m.leaves(jump, int32(i))) {
			return errTie
		}
	}
	if m.piece.EndFactors != nil {
		m.matrices = nil
		if err := m.cutStair(); err != nil {
			return err
		}
	}
	r.factors = m.piece.Factors
	return m.jump(jump, r)
}

// leaves reports whether a jump may lead out of a lost state. One that meets no demand at all was never explored.
func (m *marcher) leaves(jump *space.Moves, state int32) bool {
	moves := jump != nil && len(m.Clocks[state].Timers) == 0
	eachMove(jump, state, func(to int32, _ float64, _ bool) { moves = moves || to != state })
	return moves
}

// cutStair shortens a piece in which a held state's rate moves linearly, and levels its factors at their means.
// Over a stair of width h, the integral of a rate is then off by at most slope h^2 / 8.
func (m *marcher) cutStair() error {
	piece := &m.piece
	change := regime{factors: make([]float64, len(piece.Factors))}
	for l, end := range piece.EndFactors {
		change.factors[l] = math.Abs(end - piece.Factors[l])
	}
	if !slices.ContainsFunc(m.tracks, func(t *track) bool {
		return slices.ContainsFunc(t.layers, func(l int) bool { return change.factors[l] > 0 })
	}) {
		return nil
	}
	length := piece.End - m.now.hours
	var slope float64
	for i := range m.sink {
		var own float64
		for l, factor := range change.factors {
			eachMove(m.Rates[1+l], i, func(_ int32, rate float64, _ bool) { own += factor * rate / length })
		}
		slope = max(slope, own)
	}
	width := math.Sqrt(m.Tolerance / slope)
	stairs := math.Ceil(length / width * (1 - 1e-9))
	// Each stair costs as much again for every so many that a fixed time spans.
	const mostStairs, cheapSpan = 4000, 40
	cost := 1.0
	for _, t := range m.tracks {
		if len(t.layers) > 0 && len(t.bends) > 0 {
			cost = max(cost, min(m.scale, slices.Max(t.bends))*stairs/length/cheapSpan)
		}
	}
	if m.stairs += cost; m.stairs+cost*min(stairs, (m.scale-m.now.hours)/width) > mostStairs {
		return errRamp
	}
	if stairs > 1 {
		piece.End = m.now.hours + length/stairs
	}
	piece.Factors = slices.Clone(piece.Factors)
	for l, end := range piece.EndFactors {
		piece.Factors[l] += (end - piece.Factors[l]) / stairs / 2
	}
	piece.EndFactors = nil
	m.stairError = max(m.stairError, slope*length*length/(4*stairs*stairs))
	return nil
}
