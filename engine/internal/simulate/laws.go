package simulate

import (
	"context"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
	"github.com/markovcast/markovcast/engine/internal/view"
)

// replicates is the number of independent parts that a group's histories are kept in.
const replicates = 32

// groupLaw is what the histories of one group, or of one copy of a lone group, show of its view's channels.
type groupLaw struct {
	view *view.View
	plan *plan
	// times are the instants to record. In the long run there is a warm-up, and they lie in one period;
	// without a calendar of the group's own, there are none and the record is the mean over a window.
	times []float64
	*warmUp
	// sums[channel][instant x replicates + replicate] adds up the histories.
	sums [][]float64
	// flows counts the moves between outcomes per hour, in the order of links.
	links     [][2]int
	linkIndex map[[2]int]int
	flows     [][replicates]float64
	// extremes are the outcomes with every copy at its worst and at its best, or none.
	extremes [2]int
}

func (s *Simulator) newGroupLaw(ctx context.Context, v *view.View, times []float64, longRun *cycle) (_ *groupLaw, err error) {
	g := &groupLaw{view: v, times: times, linkIndex: map[[2]int]int{}}
	starters := model.Starters(v.Group.Kinds)
	if v.Group.Lone {
		starters = starters[:1]
	}
	if g.plan, err = s.prepare(ctx, v.Group.Kinds, starters, false); err != nil {
		return nil, err
	}
	for side := range g.extremes {
		counts := s.model.NewCounts()
		for _, c := range g.plan.copies {
			counts[c.Kind.Slot+[]int{c.Kind.Component.Worst, c.Kind.Component.Best}[side]]++
		}
		// A state in which a rule is undefined is never reached, or else a history reports it.
		if g.extremes[side], err = v.Outcome(counts); err != nil {
			g.extremes[side] = none
		}
	}
	if longRun == nil {
		return g, s.schedule(ctx, g.plan, cycle{end: times[len(times)-1]}, nil)
	}
	span := cycleOf(g.plan.calendar())
	if span.period > 0 {
		span = *longRun
	} else {
		g.times = nil
	}
	g.warmUp, err = s.settle(ctx, g.plan, span)
	return g, err
}

func (g *groupLaw) instants() int { return max(1, len(g.times)) }

func (g *groupLaw) channels() int { return g.view.Fixed + len(g.view.Outcomes) }

// sighting is what a view sees of one state.
type sighting struct {
	// outcome is that of the observer's own view.
	outcome  int
	channels []int
	values   []float64
}

// lawRecorder follows one group through a batch.
type lawRecorder struct {
	*groupLaw
	h *history
	// own is a view for this goroutine alone. Its outcomes come in an order that depends on the batches
	// that it has had, so order lists those of this batch as they appeared.
	own   *view.View
	order []int
	// sightings is keyed by key, a sum of random codes of the copies' slots.
	sightings map[uint64]*sighting
	key       uint64
	present   *sighting
	// changes[channel][instant] is how much a channel's sum differs from that at the instant before.
	changes [][]float64
	inBatch []bool
	moved   map[[2]int]float64
	// origin is the time that the instants count from, next the first not yet passed, and weight that of a pass.
	origin, weight float64
	next           int
}

func (r *lawRecorder) simulate(n int64) {
	for _, changes := range r.changes {
		clear(changes)
	}
	clear(r.inBatch)
	clear(r.moved)
	r.order = r.order[:0]
	h := r.h
	for i := int64(0); i < n && h.err == nil; i++ {
		if h.start(); r.warmUp == nil {
			r.pass(0, r.times[len(r.times)-1], 1)
			continue
		}
		h.run(r.end(h.source), nil)
		if r.times == nil {
			r.pass(0, h.now+2*r.hours, 1/(2*r.hours))
			continue
		}
		passes := math.Round(2 * r.hours / r.period)
		for left, first := passes, h.now; left > 0 && h.err == nil; left-- {
			origin := first + (passes-left)*r.period - r.begin
			r.pass(origin, origin+r.cycle.end, 1/passes)
		}
	}
}

// pass records the history from the present to an end.
func (r *lawRecorder) pass(origin, end, weight float64) {
	r.origin, r.weight, r.next, r.key, r.present = origin, weight, 0, 0, nil
	for _, u := range r.h.units {
		r.key += scramble(uint64(u.slot))
	}
	r.h.moves, r.h.steps = r.h.moves[:0], r.h.steps+1
	r.instant(r.h)
	r.h.run(end, r)
}

func (r *lawRecorder) instant(h *history) {
	for _, m := range h.moves {
		r.key += scramble(uint64(m.to)) - scramble(uint64(m.from))
	}
	before, after := r.present, r.sight()
	if r.present = after; after == before || after == nil {
		return
	}
	if r.times == nil {
		if before != nil && before.outcome != after.outcome {
			r.moved[[2]int{before.outcome, after.outcome}] += r.weight
		}
		return
	}
	t := h.now - h.slack - r.origin
	if r.next = firstFrom(r.times, r.next, t); r.times[r.next] < t {
		return
	}
	if r.add(after, r.next, r.weight); before != nil {
		r.add(before, r.next, -r.weight)
	}
}

func (r *lawRecorder) stretch(h *history, until float64) bool {
	if r.times == nil && r.present != nil {
		r.add(r.present, 0, (until-h.now)*r.weight)
	}
	return true
}

func (r *lawRecorder) add(s *sighting, instant int, weight float64) {
	for i, channel := range s.channels {
		r.changes[channel][instant] += weight * s.values[i]
	}
	r.h.steps += int64(len(s.channels) >> 4)
}

// sight returns what the view sees at present, or nil after an error.
func (r *lawRecorder) sight() *sighting {
	s := r.sightings[r.key]
	if s == nil {
		s = &sighting{}
		note := func(channel int, value float64) {
			s.channels, s.values = append(s.channels, channel), append(s.values, value)
		}
		var err error
		if s.outcome, err = r.own.Outcome(r.h.counts); err == nil {
			err = r.own.Observe(r.h.counts, note)
		}
		note(r.own.Fixed+s.outcome, 1)
		if r.h.fail(err); len(r.own.Outcomes) > mostOutcomes(r.groupLaw) {
			r.h.fail(errTooManyOutcomes(r.groupLaw))
		}
		if r.h.err != nil {
			return nil
		}
		for len(r.changes) <= r.own.Fixed+s.outcome {
			r.changes, r.inBatch = append(r.changes, make([]float64, r.instants())), append(r.inBatch, false)
		}
		const mostRemembered = 1 << 20
		if len(r.sightings)*(8+len(s.channels)) > mostRemembered {
			clear(r.sightings)
		}
		r.sightings[r.key] = s
	}
	if !r.inBatch[s.outcome] {
		r.inBatch[s.outcome], r.order = true, append(r.order, s.outcome)
	}
	return s
}

// mostLawCells bounds the sums kept for the simulated groups' laws.
const mostLawCells = 1 << 26

func mostOutcomes(g *groupLaw) int {
	return mostLawCells / (replicates*g.instants() + len(g.view.Slots) + 100)
}

func errTooManyOutcomes(g *groupLaw) error {
	return fault.TooLarge("frames", g.view.Group.Kinds[0].Component.Field, "the simulated groups show too many different capacities and states to keep for %d instants; lengthen the step, narrow output.state_probabilities or set solver.simulation.force", g.instants())
}

func (r *lawRecorder) merge(replicate int) error {
	shared, counts := map[int]int{}, r.h.counts
	for _, outcome := range r.order {
		for i, slot := range r.own.Slots {
			counts[slot] = r.own.Outcomes[outcome][i]
		}
		var err error
		if shared[outcome], err = r.view.Outcome(counts); err != nil {
			return err
		}
	}
	for len(r.sums) < r.channels() {
		r.sums = append(r.sums, make([]float64, replicates*r.instants()))
	}
	gather := func(from, to int) {
		var sum float64
		for instant, change := range r.changes[from] {
			const residue = 1e-11 // what rounding leaves of fractions that have gone back to zero
			if sum += change; sum > residue || r.times == nil {
				r.sums[to][instant*replicates+replicate] += sum
			}
		}
	}
	for channel := range r.view.Fixed {
		gather(channel, channel)
	}
	for _, outcome := range r.order {
		gather(r.view.Fixed+outcome, r.view.Fixed+shared[outcome])
	}
	var links [][2]int
	rates := map[[2]int]float64{}
	for own, rate := range r.moved {
		link := [2]int{shared[own[0]], shared[own[1]]}
		links, rates[link] = append(links, link), rate
	}
	slices.SortFunc(links, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	for _, link := range links {
		if _, known := r.linkIndex[link]; !known {
			r.linkIndex[link], r.links, r.flows = len(r.links), append(r.links, link), append(r.flows, [replicates]float64{})
		}
		r.flows[r.linkIndex[link]][replicate] += rates[link]
	}
	return nil
}
