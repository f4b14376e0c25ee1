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
		addends[i] = p.powered(a)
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
	main = p.chain(best.lattice, widen(best.unit), w.less(best.others), 0)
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
	return p.pair(main, rest, wide.add), p.one
}

// part is an addend with the measures that planning needs.
type part struct {
	addend
	least, span float64 // of one copy
}

func measure(addends []addend) []part {
	parts := make([]part, len(addends))
	for i, a := range addends {
		parts[i] = part{a, a.values.at(0).hi, a.values.span()}
	}
	return parts
}

// powered adds up many copies by squaring, on their own lattice, if they fill it well.
func (p *planner) powered(a addend) addend {
	const fewCopies, sparsest = 32, 8
	if a.copies <= fewCopies || a.offLattice || a.unit.IsZero() {
		return a
	}
	step := widen(a.unit)
	points := a.values.span() / step.hi
	live := min(points*float64(a.copies), liveCells(points*points*float64(a.copies)))
	if points > sparsest*float64(a.n) || live*live > p.limits.exactWork || points*float64(a.copies) > p.limits.exactCells/4 {
		return a
	}
	v := balanced([]addend{a}, func(x, y variable) variable {
		return p.chain(measure([]addend{{x, 1}, {y, 1}}), step, everything, 0)
	})
	v.unit = a.unit
	return addend{v, 1}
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

// cut returns how far a table has to reach, and from which end, to cover w with room for rounding.
func (w window) cut(least, span float64) (length float64, fromTop bool) {
	slack := 0x1p-48 * (math.Abs(least) + span)
	up, down := w.high-least+slack, least+span-w.low+slack
	return max(0, min(up, down, span)), down < min(up, span)
}

// chainCost estimates the work and the cells of a chain.
func chainCost(parts []part, step float64, w window) (work, cells float64) {
	least, span := bounds(parts)
	if span == 0 {
		return 0, 1
	}
	if !(span/step < mostPoints) {
		return math.Inf(1), math.Inf(1)
	}
	length, _ := w.cut(least, span)
	cells = length/step + 2
	first := widest(parts)
	reach := parts[first].span / step
	squares := reach * reach
	if v := parts[first].values; v.list == nil {
		squares = v.squares
	}
	for i, a := range parts {
		copies, points := float64(a.copies), a.span/step
		if i == first {
			copies--
		}
		terms, square := float64(a.n), points*points
		if a.values.list == nil {
			terms, square = min(terms, liveCells(a.values.squares)), a.values.squares*math.Pow(a.values.step.hi/step, 2)
		}
		reach, squares = reach+copies*points, squares+copies*square
		work += copies * (stepWork + terms*min(cells, reach, liveCells(squares)))
	}
	return work + 4*scalarWork*cells, cells
}

// widest returns the part that should start a chain, where its many values cost nothing.
func widest(parts []part) int {
	const many = 16
	first := 0
	for i, a := range parts {
		if a.n > max(many, parts[first].n) {
			first = i
		}
	}
	return first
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
		main, ok = p.listedFold(sides[0], wide.add, p.limits.pairs)
		return main, p.one, ok
	}
	if main, ok = p.listedFold(sides[0], wide.add, p.limits.pairs); ok {
		rest, ok = p.listedFold(sides[1], wide.add, p.limits.pairs)
	}
	if !ok {
		p.program = before
	} else if rest.n > main.n {
		main, rest = rest, main
	}
	return main, rest, ok
}

// roundedSum plans a chain on the finest affordable lattice of a step of 1, 2 or 5 times a power of
// ten, on which round capacities stay as they are.
func (p *planner) roundedSum(parts []part, w window) variable {
	if p.rounding == 0 {
		return p.fail(errInexact)
	}
	_, span := bounds(parts)
	var step exact.Number
search:
	for exponent := max(-300, int(math.Log10(span/mostPoints))); ; exponent++ {
		for _, digit := range []float64{1, 2, 5} {
			size := digit * math.Pow10(exponent)
			if work, cells := chainCost(parts, size, w); size > span || work <= p.limits.roundedWork && cells <= p.limits.roundedCells {
				step = exact.Decimal(math.Pow10(exponent)).Mul(exact.Decimal(digit))
				break search
			}
		}
	}
	v := p.chain(parts, widen(step), w, p.rounding)
	v.offLattice = true
	return v
}

// chain plans a sum on a lattice. Rounding keeps each part's greatest value, so only the parts that
// are below it add to the error.
func (p *planner) chain(parts []part, step wide, w window, rounding int) variable {
	if p.err != nil {
		return p.one
	}
	if step.hi == 0 {
		step.hi = 1
	}
	parts = slices.Clone(parts)
	first := widest(parts)
	start := parts[first]
	copy(parts[1:], parts[:first])
	parts[0] = start

	s, values := &chain{}, support{step: step}
	drops := make([][]int, len(parts))
	for i, a := range parts {
		drops[i] = dropsOf(a.values, step, rounding)
		reach, least := drops[i][0], a.values.at(0)
		if rounding != 0 {
			least = a.values.last().sub(step.times(float64(reach)))
		}
		values.first = values.first.add(least.times(float64(a.copies)))
		s.span += reach * a.copies
		square := float64(reach) * float64(reach)
		if a.values.list == nil {
			square = min(square, a.values.squares*math.Pow(a.values.step.hi/step.hi, 2))
		}
		values.squares += square * float64(a.copies)
	}
	length, fromTop := w.cut(values.first.hi, step.hi*float64(s.span))
	s.edge, s.fromTop = min(s.span, int(length/step.hi)+2), fromTop
	if values.n = s.edge + 1; s.edge < s.span {
		values.n, p.whole = values.n+1, false
		if values.skipHigh = s.span - s.edge - 1; fromTop {
			values.skipLow, values.skipHigh = values.skipHigh, 0
		}
	}
	for i, a := range parts {
		shifts, reach := drops[i], drops[i][0]
		if fromTop {
			slices.Reverse(shifts)
		} else {
			for j, drop := range shifts {
				shifts[j] = reach - drop
			}
		}
		for range a.copies {
			s.links = append(s.links, link{a.slot, shifts})
		}
		p.needStrip(s.edge, reach, a.n)
	}
	v := p.variable(values)
	s.out = v.slot
	work, _ := chainCost(parts, step.hi, w)
	p.emit(s, work)
	return v
}

// dropsOf returns the number of steps by which each value is below the greatest.
func dropsOf(values *support, step wide, rounding int) []int {
	drops, top := make([]int, values.n), values.last()
	for i := range drops {
		value := values.at(i)
		steps := math.Round(top.sub(value).over(step).hi)
		if rounding != 0 {
			// Both sides are sums, so that below judges their rounding on the scale of top.
			reached := value.add(step.times(steps))
			if rounding < 0 && reached.below(top) {
				steps++
			} else if rounding > 0 && top.below(reached) {
				steps--
			}
		}
		drops[i] = int(steps)
	}
	return drops
}
