package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// warmUp is how long a plan's histories run before they count as in the long run.
type warmUp struct {
	cycle
	// hours is a whole number of periods, and counts from the cycle's beginning.
	hours float64
	// doubt, if not empty, says why that may be too short.
	doubt string
	// splits is set if histories end up in separate sets of states.
	splits bool
}

// lull draws a stretch of whole periods with the given mean. Its length is random, so that fixed
// durations that go round in step are met in every phase alike.
func (c cycle) lull(s *source, mean float64) float64 {
	return c.wholePeriods(mean * (s.Float64() + s.Float64() + s.Float64()) / 1.5)
}

// end draws the time at which a history is warm.
func (w *warmUp) end(s *source) float64 { return w.begin + w.hours + w.lull(s, w.hours/2) }

// A warm-up takes up to cheapWarmUpSteps to be on the safe side, and up to mostWarmUpSteps if it must.
// Both grow by warmUpStepsPerCopy.
const cheapWarmUpSteps, mostWarmUpSteps, warmUpStepsPerCopy = 10_000, 300_000, 40

// findWarmUp starts from several times the mean of the slowest move, since nothing that is seen can tell
// of one that has not happened yet. It then doubles that until trial runs show no more drift.
func (s *Simulator) findWarmUp(ctx context.Context, p *plan, span cycle) (*warmUp, error) {
	const margin = 8
	pace, w, extra := p.pace(), &warmUp{cycle: span}, warmUpStepsPerCopy*int64(len(p.copies))
	needed, safe := span.wholePeriods(margin*pace.settling), span.wholePeriods(max(margin*pace.slowest, span.period, 1e-9))
	h := newHistory(p, &worker{source: newSource(ctx)}, s.model.NewCounts())
	h.restart(s.Seed, 0, 0)
	h.start()
	h.run(span.begin, nil)
	before := h.steps
	for w.hours = span.wholePeriods(safe / (1 << 60)); ; w.hours = min(safe, 2*w.hours) {
		h.run(span.begin+w.hours, nil)
		if taken := h.steps - before - extra; w.hours == safe || taken > mostWarmUpSteps || taken > cheapWarmUpSteps && w.hours >= needed || h.err != nil {
			break
		}
	}
	if h.err != nil {
		return nil, h.err
	}
	if w.hours < min(needed, safe) {
		w.doubt = fmt.Sprintf("settling takes a move of %.3g hours on average", pace.settling)
	}
	for doublings := 0; ; doublings++ {
		t := &trial{plan: p, warmUp: w}
		j := s.newJob(p.bytes()+16*int64(len(p.slots)), func(w *worker) batcher { return t.newRun(w) })
		runs := int64(min(256, max(32, 2e6/float64(h.steps+1))))
		j.steps, j.histories = 3*h.steps, 1
		if err := j.run(ctx, runs, int(runs)); err != nil {
			return nil, err
		}
		if w.splits = t.splits(); !t.drifts() {
			return w, nil
		}
		if h.steps = j.steps / runs / 2; h.steps > before+mostWarmUpSteps+extra || doublings == 20 {
			w.doubt = "the probabilities of the states were still drifting"
			return w, nil
		}
		w.hours *= 2
	}
}

// trial compares the time spent in each slot in the last three quarters of a warm-up with that in an equal
// stretch after twice the warm-up.
type trial struct {
	plan *plan
	*warmUp
	// drift holds 1 + the later share of time less the earlier, for each slot.
	drift tally
	// visits counts, for each slot, the runs that were there in neither stretch, in one, and in both.
	visits [][3]int
}

type trialRun struct {
	*trial
	h           *history
	early, late occupancy
}

func (t *trial) newRun(w *worker) *trialRun {
	n := len(t.plan.slots)
	return &trialRun{t, newHistory(t.plan, w, t.plan.model.NewCounts()), occupancy{hours: make([]float64, n)}, occupancy{hours: make([]float64, n)}}
}

func (r *trialRun) simulate(int64) {
	h, length := r.h, r.wholePeriods(0.75*r.hours)
	h.start()
	from := r.begin + r.wholePeriods(r.hours/8) + r.lull(h.source, r.hours/8)
	for _, o := range []*occupancy{&r.early, &r.late} {
		h.run(from, nil)
		o.open(h, from+length)
		h.run(o.end, o)
		from = o.end + r.lull(h.source, r.hours)
	}
	for i, s := range r.plan.slots {
		all := length * float64(len(s.kind.Copies))
		r.early.hours[i], r.late.hours[i] = r.early.hours[i]/all, r.late.hours[i]/all
	}
}

func (r *trialRun) merge(int, int64) error {
	if r.visits == nil {
		r.visits = make([][3]int, len(r.plan.slots))
	}
	for i, early := range r.early.hours {
		const residue = 1e-12
		r.visits[i][int(indicator(early > residue)+indicator(r.late.hours[i] > residue))]++
		r.late.hours[i] += 1 - early
	}
	r.drift.add(r.late.hours, 1)
	return nil
}

func (t *trial) drifts() bool {
	// The largest of n normal errors seldom exceeds this.
	limit := 2.5 + math.Sqrt(2*math.Log(float64(len(t.visits))))
	for i := range t.visits {
		if s := t.drift.sample(i, 2); math.Abs(s.Mean-1) > limit*s.StandardError+1e-9 {
			return true
		}
	}
	return false
}

// splits reports whether some runs keep returning to a state that others never see.
func (t *trial) splits() bool {
	return slices.ContainsFunc(t.visits, func(v [3]int) bool { return v[0] >= 4 && v[1] == 0 && v[2] >= 4 })
}

// occupancy sums the hours that copies spend in each slot until an end.
type occupancy struct {
	hours []float64
	end   float64
}

func (o *occupancy) open(h *history, end float64) {
	o.end = end
	for i := range o.hours {
		o.hours[i] = float64(h.count(int32(i))) * (end - h.now)
	}
}

func (o *occupancy) instant(h *history) {
	for _, m := range h.moves {
		o.hours[m.from] -= o.end - h.now
		o.hours[m.to] += o.end - h.now
	}
}

func (*occupancy) stretch(*history, float64) bool { return true }
