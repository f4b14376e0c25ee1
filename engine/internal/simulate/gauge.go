package simulate

import (
	"cmp"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/lz"
)

// gauge is the part of a history of the whole system that compares capacity and demand.
type gauge struct {
	outputs *tree
	// lines are the capacity factors at linesFrom.
	lines     []factorLine
	linesFrom float64
	// errorFactor is the history's step of the demand's error, and level the demand.
	errorFactor exact.Wide
	level       float64
	inputs      []line
	pieces      []piece
}

func (h *history) adjust(e *entry) {
	if h.model.Demand.Given {
		h.level = e.demand.Mul(h.errorFactor).High
	}
	h.linesFrom = h.now
	for _, l := range e.factors {
		h.lines[l.factor] = l
		for _, slot := range h.outputs.scaled[l.factor] {
			h.outputs.rescale(slot, h.count(slot), l.value)
		}
		h.steps += int64(len(h.outputs.scaled[l.factor]) >> 2)
	}
}

// demand returns the least capacity that is no loss of load.
func (h *history) demand() float64 {
	if h.model.Demand.Process == nil {
		return h.level
	}
	return h.processLevels[h.units[len(h.units)-1].slot-h.copies[len(h.units)-1].firstSlot].Mul(h.errorFactor).High
}

// output returns the system's capacity at present.
func (h *history) output() float64 {
	if !h.outputs.nodes[0].moving {
		return h.outputs.pools[0].output.High
	}
	until := h.now
	return h.lineOf(0, h.now, &until).value.High
}

// piece is a stretch of time that is wholly short of the demand or wholly not.
type piece struct {
	from, to float64
	// capacity and deficiency are means.
	capacity, deficiency float64
	short                bool
}

func (h *history) addPiece(from, to, capacity, demand float64, short bool) {
	p := piece{from: from, to: to, capacity: capacity, short: short}
	if short && h.model.Demand.Given {
		p.deficiency = max(0, demand-capacity)
	}
	h.pieces = append(h.pieces, p)
}

// piecesUntil divides the calm from the present on. The result holds until the next call.
func (h *history) piecesUntil(end float64) []piece {
	h.pieces = h.pieces[:0]
	demand := h.demand()
	if !h.outputs.nodes[0].moving {
		capacity := h.outputs.pools[0].output.High
		h.addPiece(h.now, end, capacity, demand, capacity < demand)
		return h.pieces
	}
	for from, to := h.now, end; from < end; from, to = to, end {
		l := h.lineOf(0, from, &to)
		at := func(t float64) float64 {
			if l.slope == 0 {
				return l.value.High
			}
			return max(0, l.value.High+l.slope*(t-from))
		}
		// A capacity that only touches the demand at an end must not cross it by rounding.
		crossing, margin := from+(demand-l.value.High)/l.slope, 10*tie*to
		if crossing > from+margin && crossing < to-margin {
			h.addPiece(from, crossing, at((from+crossing)/2), demand, l.slope > 0)
			h.addPiece(crossing, to, at((crossing+to)/2), demand, l.slope < 0)
		} else if middle := at((from + to) / 2); l.slope == 0 || to-from > 2*margin {
			h.addPiece(from, to, middle, demand, middle < demand)
		}
	}
	return h.pieces
}

// line is a capacity that changes linearly, as so many inputs of a node.
type line struct {
	value exact.Wide
	slope float64
	times int32
}

// lineOf returns the output of a moving node from t on, and lowers until to where that stops holding.
func (h *history) lineOf(at int32, t float64, until *float64) line {
	node, p := &h.outputs.nodes[at], &h.outputs.pools[at]
	if h.outputs.shut(at) {
		return line{times: 1}
	}
	first := len(h.inputs)
	defer func() { h.inputs = h.inputs[:first] }()
	for _, slot := range node.movingSlots {
		if n, l := h.count(slot), &h.outputs.leaves[slot]; n > 0 {
			factor := h.lines[l.factor]
			value := factor.value.Add(exact.Wide{High: factor.slope * (t - h.linesFrom)})
			if value.High < 0 {
				value = exact.Wide{}
			}
			h.inputs = append(h.inputs, line{l.capacity.Mul(value), l.capacity.High * factor.slope, n})
		}
	}
	for _, child := range node.movingChildren {
		input := h.lineOf(child, t, until)
		h.inputs = append(h.inputs, input)
	}
	h.steps += int64(1 + len(node.movingSlots)>>2)
	switch node.Op {
	case lz.Sum:
		sum := line{value: p.total, times: 1}
		for _, in := range h.inputs[first:] {
			sum.value, sum.slope = sum.value.Add(in.value.Repeated(in.times)), sum.slope+in.slope*float64(in.times)
		}
		return sum
	case lz.SeriesSpeed:
		return speedLine(node, p, h.inputs[first:], t, until)
	}
	for _, in := range p.ranked {
		h.inputs = append(h.inputs, line{value: in.value, times: in.times})
	}
	return pickedLine(node.place(), h.inputs[first:], t, until)
}

// pickedLine returns the input at a place from the largest, which holds until another crosses it.
func pickedLine(place int32, inputs []line, t float64, until *float64) (picked line) {
	slices.SortFunc(inputs, func(a, b line) int {
		return cmp.Or(cmp.Compare(b.value.High, a.value.High), cmp.Compare(b.slope, a.slope))
	})
	for _, picked = range inputs {
		if place -= picked.times; place <= 0 {
			break
		}
	}
	for _, in := range inputs {
		if hours := (in.value.High - picked.value.High) / (picked.slope - in.slope); hours > 0 {
			*until = min(*until, t+max(hours, tie*t))
		}
	}
	picked.times = 1
	return picked
}

// speedLine returns a chord of 1 / (1/a + 1/b + ...), over which no input changes by more than 1%. It is
// then within 3e-5 of the curve, relatively.
func speedLine(node *shapeNode, p *pool, inputs []line, t float64, until *float64) line {
	working, hours := p.working, *until-t
	for _, in := range inputs {
		if working += in.times; in.slope != 0 {
			hours = min(hours, max(0.01*in.value.High/math.Abs(in.slope), 1e-4*(*until-t), 100*tie*t))
		}
	}
	after := func(hours float64) exact.Wide {
		total := p.total
		for _, in := range inputs {
			value := in.value
			if in.slope != 0 {
				value = value.Add(exact.Wide{High: in.slope * hours})
			}
			if value.High <= 0 {
				return exact.Wide{}
			}
			total = total.Add(value.Inverse().Repeated(in.times))
		}
		return total.Inverse()
	}
	if working < node.inputs {
		return line{times: 1}
	}
	chord := line{value: after(0), times: 1}
	if rise := after(hours).High - chord.value.High; rise != 0 {
		chord.slope = rise / hours
	}
	if hours < *until-t {
		*until = t + hours
	}
	return chord
}
