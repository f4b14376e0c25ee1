package simulate

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/lz"
	"github.com/markovcast/markovcast/engine/internal/model"
)

// opening is how a plan's histories begin.
type opening struct {
	// given lists the copies of groups without a stationary member, and queuers, for each crew, those
	// of them that may start in its queue, in its order.
	given   []int32
	queuers [][]int32
	// ages has, for each start, the clocks that may have progress in each state.
	ages map[*model.Start][][]startingAge
	// aged is the entry of ages for each copy.
	aged  [][][]startingAge
	parts []part

	errorSums                   runningSums
	errorFactors, processLevels []exact.Wide
}

type startingAge struct {
	clock *model.Clock
	// served and waiting draw what is left of it; nil without progress.
	served, waiting duration
}

// part is the copies of a group that has a stationary member.
type part struct {
	origin origin
	copies []int32
}

// origin draws stationary starts.
type origin interface {
	// place sets the copies' slots and clocks, and appends them to their queues.
	place(h *history, copies []int32)
}

// prepareOpening works out the starts. Groups that have an origin start from it.
func (p *plan) prepareOpening(origins map[*model.Group]origin) {
	p.queuers, p.ages = make([][]int32, len(p.crews)), map[*model.Start][][]startingAge{}
	parts := map[*model.Group]int{}
	for i, c := range p.copies {
		copy, group := int32(i), c.Kind.Group
		p.aged = append(p.aged, p.agesOf(c.Kind.Component, c.Start))
		if from := origins[group]; from != nil {
			if _, known := parts[group]; !known {
				parts[group], p.parts = len(p.parts), append(p.parts, part{origin: from})
			}
			p.parts[parts[group]].copies = append(p.parts[parts[group]].copies, copy)
			continue
		}
		p.given = append(p.given, copy)
		for _, possible := range c.Start.States {
			if crew := p.slots[int(c.firstSlot)+possible.To].crew; crew != none {
				p.queuers[crew] = append(p.queuers[crew], copy)
			}
		}
	}
	for crew, queuers := range p.queuers {
		slices.SortFunc(queuers, func(a, b int32) int { return p.crews[crew].Before(p.copies[a].Starter, p.copies[b].Starter) })
		p.queuers[crew] = slices.Compact(queuers)
	}
	if p.capacity == nil {
		return
	}
	for _, step := range p.model.Demand.Errors {
		p.errorSums, p.errorFactors = p.errorSums.with(step.Probability), append(p.errorFactors, exact.Widen(step.Factor))
	}
	if process := p.model.Demand.Process; process != nil {
		for _, state := range process.Component.States {
			p.processLevels = append(p.processLevels, exact.Widen(state.Capacity))
		}
	}
}

// agesOf returns nil for a start that says nothing of its clocks.
func (p *plan) agesOf(component *model.Component, start *model.Start) [][]startingAge {
	if len(component.Clocks) == 0 || !start.HasHours && len(start.ClockHours) == 0 || p.ages[start] != nil {
		return p.ages[start]
	}
	ages := make([][]startingAge, len(component.States))
	for _, possible := range start.States {
		state := &component.States[possible.To]
		for _, clock := range component.Clocks {
			transition := state.Timed(clock)
			left := func(waits bool) duration {
				age := start.Progress(clock, transition != nil, waits)
				if age == 0 || transition == nil && !clock.Carried {
					return nil
				}
				return p.remainder(clock, age)
			}
			waits := state.Crew != nil && state.Waits(transition, state.Crew.Size)
			ages[possible.To] = append(ages[possible.To], startingAge{clock, left(false), left(waits)})
		}
	}
	p.ages[start] = ages
	return ages
}

// put places a copy in a state, as the latest arrival in any queue.
func (h *history) put(copy int32, state int) {
	h.units[copy] = unit{slot: h.copies[copy].firstSlot + int32(state)}
	h.enqueue(copy)
}

func (h *history) enqueue(copy int32) {
	if crew := h.slots[h.units[copy].slot].crew; crew != none {
		h.units[copy].waiting = len(h.queues[crew]) >= h.crews[crew].Size
		h.queues[crew] = slices.Insert(h.queues[crew], h.placeInQueue(crew, copy), copy)
	}
}

// age sets a placed copy's clocks by the hours that its start gives, if any.
func (h *history) age(copy int32) {
	if h.aged[copy] == nil {
		return
	}
	u, c := &h.units[copy], &h.copies[copy]
	for _, a := range h.aged[copy][u.slot-c.firstSlot] {
		draw, left := a.served, &h.clocks[c.firstTimer+int32(a.clock.Index)].left
		if u.waiting {
			draw = a.waiting
		}
		if *left = undrawn; draw != nil {
			*left = draw(h.source)
		}
	}
}

// start begins a new history, and makes the events of time 0.
func (h *history) start() {
	h.now, h.drift, h.bookmark, h.moves = 0, 0, bookmark{}, h.moves[:0]
	h.firstStep, h.mostSteps, h.nextCheck = h.steps, mostHistorySteps, h.steps+stepsPerCheck
	h.steps += int64(1 + len(h.copies)/2 + len(h.slots)/8)
	h.timers.stopAll()
	clear(h.rates)
	for i := range h.clocks {
		h.clocks[i] = clock{left: undrawn}
	}
	h.placeCopies()
	for i := range h.members {
		h.members[i] = h.members[i][:0]
	}
	h.code = 0
	for copy, u := range h.units {
		h.enlist(int32(copy))
		h.code += h.slots[u.slot].code
	}
	for i := range h.slots {
		h.counts[h.slots[i].count] = int32(len(h.members[2*i]) + len(h.members[2*i+1]))
	}
	for r := range h.rules {
		h.evaluate(int32(r))
	}
	if h.frozen != nil {
		h.frozen.fill(h.count)
	}
	if h.outputs != nil {
		h.outputs.fill(h.count)
		h.errorFactor, h.level = h.errorFactors[h.pick(h.errorSums)], lz.AnyCapacity
	}
	for i := range h.slots {
		if h.count(int32(i)) > 0 {
			h.review(h.slots[i].rates)
		}
	}
	for copy := range h.units {
		h.reviewClocks(int32(copy))
	}
	h.review(h.shocks)
	h.happen(0, true)
	h.moves = h.moves[:0]
	h.fail(h.ctx.Err())
}

func (h *history) placeCopies() {
	for _, copy := range h.given {
		h.units[copy] = unit{slot: h.copies[copy].firstSlot + int32(h.branch(h.copies[copy].Start.States))}
	}
	for crew, queuers := range h.queuers {
		h.queues[crew] = h.queues[crew][:0]
		for _, copy := range queuers {
			if h.slots[h.units[copy].slot].crew == int32(crew) {
				h.enqueue(copy)
			}
		}
	}
	for _, copy := range h.given {
		h.age(copy)
	}
	for _, part := range h.parts {
		part.origin.place(h, part.copies)
	}
}

// certainAtFirst reports whether every history is in the same state after the events of time 0.
func (p *plan) certainAtFirst() bool {
	return len(p.parts) == 0 && len(p.errorSums) <= 1 &&
		!slices.ContainsFunc(p.copies, func(c member) bool { return len(c.Start.States) > 1 }) &&
		!slices.ContainsFunc(p.agenda.entries[0].due, func(w int32) bool { return len(p.ways[w].Branches) > 1 })
}

// mostTimers bounds the clocks of all copies together.
const mostTimers = 10_000_000

func checkTimers(kinds []*model.Kind) (timers int64, _ error) {
	for _, kind := range kinds {
		if timers += int64(len(kind.Copies)*len(kind.Component.Clocks) + len(kind.Component.Transitions)); timers > mostTimers {
			return 0, fault.TooLarge("states", kind.Component.Field, "the copies to simulate have more than %d clocks in all, which is the limit", mostTimers)
		}
	}
	return timers, nil
}
