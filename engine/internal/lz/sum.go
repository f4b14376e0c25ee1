package lz

import (
	"cmp"
	"math"
	"slices"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

const (
	// lookupWork is the cost of one cell of a program's rest in one call of Risk.
	lookupWork = 400
	// listingWork is the cost of a listed pair of cells, with a share for planning it.
	listingWork = 200
	// fewCopies are added one by one rather than by squaring.
	fewCopies = 32
	// mostPoints keeps lattice points exact as float64.
	mostPoints = 1 << 50
)

// sum plans the sum of addends. If lookups is positive, it may leave a rest to be added in each of
// about that many calls of Risk.
func (p *planner) sum(addends []addend, w window, lookups float64) (main, rest variable) {
	if p.err != nil {
		return p.one, p.one
	}
	// Short spans go first, so that the table stays short for long.
	spans := make(map[*support]float64, len(addends))
	for i, a := range addends {
		addends[i] = p.powered(a, w)
		spans[addends[i].values] = addends[i].values.span()
	}
	slices.SortStableFunc(addends, func(a, b addend) int { return cmp.Compare(spans[a.values], spans[b.values]) })
	parts := measure(addends)

	best := p.bestDivision(parts, w, lookups)
	listing := listingWork * combinations(parts)
	if lookups > 0 {
		listing = (2*listingWork + lookups*lookupWork) * math.Sqrt(combinations(parts))
	}
	if listing < best.work || best.lattice == nil {
		if main, rest, ok := p.listedSum(parts, lookups > 0); ok {
			return main, rest
		}
	}
	if best.lattice == nil {
		return p.roundedSum(parts, w), p.one
	}
	main = p.chain(best.lattice, exact.Widen(best.unit), w.less(best.others), 0)
	main.unit = best.unit
	if len(best.others) == 0 {
		return main, p.one
	}
	others := make([]addend, len(best.others))
	for i, o := range best.others {
		others[i] = o.addend
	}
	if rest, _ = p.sum(others, everything, 0); lookups > 0 {
		return main, rest
	}
	return p.pair(main, rest, exact.Wide.Add), p.one
}

// part is an addend with the measures that planning needs.
type part struct {
	addend
	least, span float64 // of one copy
}

func measure(addends []addend) []part {
	parts := make([]part, len(addends))
	for i, a := range addends {
		parts[i] = part{a, a.values.at(0).High, a.values.span()}
	}
	return parts
}

// powered adds up many copies by squaring: on their own lattice if they fill it well, and with
// rounding if they are too many to add one by one.
func (p *planner) powered(a addend, w window) addend {
	const sparsest, veryMany = 8, 20000
	if a.copies <= fewCopies || a.n == 1 {
		return a
	}
	step, copies := exact.Widen(a.unit), float64(a.copies)
	points := a.values.span() / step.High
	live := min(points*copies, liveCells(points*points*copies))
	if !a.offLattice && points <= sparsest*float64(a.n) && live*live <= p.limits.exactWork && points*copies <= p.limits.exactCells/4 {
		v := balanced([]addend{a}, func(x, y variable) variable {
			return p.chain(measure([]addend{{x, 1}, {y, 1}}), step, everything, 0)
		})
		v.unit = a.unit
		return addend{v, 1}
	}
	if p.rounding == 0 || a.copies < veryMany {
		return a
	}
	if work, _ := chainCost(measure([]addend{a}), step.High, w); !a.offLattice && work <= p.limits.exactWork {
		return a
	}
	return addend{balanced([]addend{a}, func(x, y variable) variable {
		return p.roundedSum(measure([]addend{{x, 1}, {y, 1}}), everything)
	}), 1}
}

// combinations bounds the number of values that the sum of parts can take.
func combinations(parts []part) float64 {
	product := 1.0
	for _, a := range parts {
		multisets := 1.0
		for i := 1; i <= min(a.copies, a.n-1) && multisets < math.MaxFloat32; i++ {
			multisets *= float64(a.copies+a.n-i) / float64(i)
		}
		if a.copies > 1 && !a.offLattice && a.span > 0 {
			multisets = min(multisets, float64(a.copies)*a.span/a.unit.Float()+1)
		}
		product *= multisets
	}
	return product
}

func bounds(parts []part) (least, span float64) {
	for _, a := range parts {
		least, span = least+a.least*float64(a.copies), span+a.span*float64(a.copies)
	}
	return least, span
}

// less returns the window of a sum from which others are taken out.
func (w window) less(others []part) window {
	least, span := bounds(others)
	return window{w.low - (least+span)*(1+rangeSlack), w.high - least*(1-rangeSlack)}
}

// division puts some parts of a sum on a lattice, and lists the sums of the others.
type division struct {
	lattice, others []part
	unit            exact.Number
	work            float64
}

// bestDivision tries leaving out the parts with the longest spans, the finest units or the fewest
// values. The result has no lattice if none is affordable.
func (p *planner) bestDivision(parts []part, w window, lookups float64) division {
	best := division{work: math.Inf(1)}
	try := func(ordered []part) {
		units := make([]variable, 0, len(ordered))
		for common := (variable{}); len(units) < len(ordered); units = append(units, common) {
			if common = onLatticeOf(common, ordered[len(units)].variable); common.offLattice || common.unit.Float()*mostPoints < ordered[len(units)].span {
				break
			}
		}
		for n := len(units); n > 0; n-- {
			d := division{lattice: ordered[:n], others: ordered[n:], unit: units[n-1].unit}
			listed := combinations(d.others)
			if listed > float64(p.limits.pairs/4) || listed*listingWork > best.work {
				return
			}
			if n < len(units) && units[n].unit == d.unit && ordered[n].span < 4*ordered[n-1].span {
				continue // leaving out one more like the others gains nothing
			}
			work, cells := chainCost(d.lattice, d.unit.Float(), w.less(d.others))
			affordable := work <= p.limits.exactWork && cells <= p.limits.exactCells
			if d.work = work; len(d.others) > 0 && lookups > 0 {
				d.work += listed * (listingWork + lookups*lookupWork)
			} else if len(d.others) > 0 {
				d.work += listed * cells * listingWork
				affordable = affordable && listed*cells <= float64(p.limits.pairs)
			}
			if affordable && d.work < best.work {
				best = d
			}
		}
	}
	try(parts)
	if best.work < listingWork*lookupWork {
		return best
	}
	for _, rank := range []func(part) float64{denominator, func(a part) float64 { return -float64(a.n * a.copies) }} {
		byRank := func(a, b part) int { return cmp.Compare(rank(a), rank(b)) }
		if !slices.IsSortedFunc(parts, byRank) {
			try(slices.SortedStableFunc(slices.Values(parts), byRank))
		}
	}
	best.lattice = slices.SortedStableFunc(slices.Values(best.lattice), func(a, b part) int { return cmp.Compare(a.span, b.span) })
	return best
}

func denominator(a part) float64 {
	if _, den, ok := a.unit.Fraction(); ok && !a.offLattice {
		return float64(den)
	}
	return math.Inf(1)
}

// listedSum lists every value of the sum or, if it may, those of two halves that meet in Risk.
func (p *planner) listedSum(parts []part, halves bool) (main, rest variable, ok bool) {
	var sides [2][]addend
	var sizes [2]float64
	for i := len(parts) - 1; i >= 0; {
		// Like parts stay together, as their sums coincide.
		from := i
		for from > 0 && parts[from-1].span == parts[i].span && parts[from-1].n == parts[i].n {
			from--
		}
		like, side := parts[i], 0
		if halves && sizes[1] < sizes[0] {
			side = 1
		}
		for like.copies = 0; i >= from; i-- {
			sides[side], like.copies = append(sides[side], parts[i].addend), like.copies+parts[i].copies
		}
		sizes[side] += math.Log(combinations([]part{like}))
	}
	before := p.program
	if len(sides[1]) == 0 {
		main, ok = p.listedFold(sides[0], exact.Wide.Add, p.limits.pairs)
		return main, p.one, ok
	}
	if main, ok = p.listedFold(sides[0], exact.Wide.Add, p.limits.pairs); ok {
		rest, ok = p.listedFold(sides[1], exact.Wide.Add, p.limits.pairs)
	}
	if !ok {
		p.program = before
	} else if rest.n > main.n {
		main, rest = rest, main
	}
	return main, rest, ok
}
