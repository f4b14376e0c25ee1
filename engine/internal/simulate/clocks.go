package simulate

import (
	"math"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// open reports whether a way's condition holds and no freeze pauses it.
func (h *history) open(w *way) bool {
	if w.when != none && h.values[w.when] != 1 {
		if math.IsNaN(h.values[w.when]) {
			h.failOn(w.When)
		}
		return false
	}
	for _, node := range w.freezers {
		if h.frozen.pools[node].output.High == 0 {
			return false
		}
	}
	return true
}

// review starts, stops or redraws the timers of some ways.
func (h *history) review(ways []int32) {
	for _, index := range ways {
		w := &h.ways[index]
		if w.timer != none {
			h.reviewRate(index, w)
			continue
		}
		served, waiting := h.eligible(w)
		if w.Clock == nil || len(served)+len(waiting) == 0 {
			continue
		}
		open := h.open(w)
		for _, list := range [2][]int32{served, waiting} {
			for _, copy := range list {
				h.drive(copy, index, open)
			}
			h.steps += int64(len(list) >> 2)
		}
	}
	h.steps += int64(len(ways) >> 2)
}

func (h *history) reviewRate(index int32, w *way) {
	rate := w.rate
	if w.shock == nil {
		served, waiting := h.eligible(w)
		if n := len(served) + len(waiting); n == 0 || !h.open(w) {
			rate = 0
		} else if rate *= float64(n); w.formula != none {
			value := h.values[w.formula]
			if rate *= value; !(value >= 0 && value <= model.MaxRate) {
				_, err := h.model.Rate(h.slots[w.slot].kind, w.Transition, h.counts)
				h.fail(err)
				rate = 0
			}
		}
	} else if !h.open(w) {
		rate = 0
	}
	if rate == h.rates[index] {
		return
	}
	// An exponential time has no memory, so it can be drawn afresh.
	time := math.Inf(1)
	if rate > 0 && w.hazard != nil {
		time = h.later(w.hazard.after(h.now, h.ExpFloat64()/rate))
	} else if rate > 0 {
		time = h.later(h.now + h.ExpFloat64()/rate)
	}
	h.rates[index], h.clocks[w.timer].way = rate, index
	h.timers.set(w.timer, time)
}

// later keeps a random time after the present instant, however short it is.
func (h *history) later(time float64) float64 {
	if time > h.now {
		return time
	}
	return math.Nextafter(h.now, math.Inf(1))
}

func (h *history) reviewClocks(copy int32) {
	u := &h.units[copy]
	for _, index := range h.slots[u.slot].clocks {
		w := &h.ways[index]
		h.drive(copy, index, (!w.NeedsCrew || !u.waiting) && h.open(w))
	}
}

// drive lets a copy's clock for a way run, or pauses it.
func (h *history) drive(copy, index int32, runs bool) {
	w := &h.ways[index]
	timer := h.copies[copy].firstTimer + int32(w.Clock.Index)
	c := &h.clocks[timer]
	if !runs {
		h.pause(timer)
	}
	if !runs || c.running || h.err != nil {
		return
	}
	if c.left == undrawn {
		c.left = w.draw(h.source)
	}
	if math.IsNaN(c.left) {
		h.fail(h.ctx.Err())
		h.fail(fault.TooLarge("events", w.Field+".duration", "passes through more than %d phases before it ends; remove its fastest loops", mostPhaseSteps))
		return
	}
	c.way, c.running = index, true
	if !w.fixed {
		h.timers.set(timer, h.later(h.now+c.left))
		return
	}
	end := exact.Wide{High: h.now, Low: h.drift}.Add(exact.Wide{High: c.left})
	c.drift = end.Low
	h.timers.set(timer, end.High)
}

func (h *history) pause(timer int32) {
	if c := &h.clocks[timer]; c.running {
		c.left, c.running = h.leftAt(timer, h.now), false
		h.timers.set(timer, math.Inf(1))
	}
}

// leftAt returns the running time that a clock still needs at the present or just after.
func (h *history) leftAt(timer int32, time float64) float64 {
	c := &h.clocks[timer]
	if !c.running {
		return c.left
	}
	if left := h.timers.time(timer) - time + (c.drift - h.drift); left > tie*time {
		return left
	}
	return 0
}
