package kernel

import "slices"

const (
	lanes       = 4
	longestLane = 48   // a longer row is cut into several lanes
	packWindow  = 1024 // rows that are sorted together, few enough to keep their columns in the cache
	// leastSum is so small that its products would be subnormal, and slow.
	leastSum = 1e-290
)

// Packed is a sparse matrix laid out for repeated products: rows of like length lie side by side, so
// the loop neither waits on one sum nor mispredicts where a row ends.
type Packed struct {
	bundles       []bundle
	steps         []packedStep
	rows, columns int
}

// bundle is some rows that take the next so many steps.
type bundle struct {
	row   [lanes]int32
	steps int64
}

type packedStep struct {
	column [lanes]int32
	value  [lanes]float64
}

// Pack lays out a matrix whose row i is the entries from start[i] up to start[i+1].
func Pack(start, column []int32, value []float64) *Packed {
	type lane struct{ row, first int32 }
	p := &Packed{rows: len(start) - 1}
	entries := column[start[0]:start[p.rows]]
	if len(entries) == 0 {
		return p
	}
	if slices.Min(entries) < 0 {
		panic("kernel: negative column")
	}
	p.columns = int(slices.Max(entries)) + 1
	p.bundles, p.steps = make([]bundle, 0, p.rows/lanes+longestLane), make([]packedStep, 0, len(entries)/lanes*9/8+longestLane)
	var byLength [longestLane + 1][]lane
	for window := 0; window < p.rows; window += packWindow {
		for row := window; row < min(window+packWindow, p.rows); row++ {
			for first := start[row]; first < start[row+1]; first += longestLane {
				length := min(start[row+1]-first, longestLane)
				byLength[length] = append(byLength[length], lane{int32(row), first})
			}
		}
		filled := lanes
		for length := longestLane; length > 0; length-- {
			for _, l := range byLength[length] {
				if filled == lanes {
					p.bundles, filled = append(p.bundles, bundle{steps: int64(length)}), 0
					p.steps = append(p.steps, make([]packedStep, length)...)
				}
				b := &p.bundles[len(p.bundles)-1]
				steps := p.steps[len(p.steps)-int(b.steps):]
				for k := range length {
					steps[k].column[filled], steps[k].value[filled] = column[int(l.first)+k], value[int(l.first)+k]
				}
				b.row[filled] = l.row
				filled++
			}
			byLength[length] = byLength[length][:0]
		}
	}
	return p
}

// Multiply sets dst to the matrix times x, for finite non-negative numbers. Sums below 1e-290 may
// become 0.
func (p *Packed) Multiply(dst, x []float64) {
	dst, x = dst[:p.rows], x[:p.columns]
	clear(dst)
	if vectorized && len(p.bundles) > 0 {
		multiplyVector(dst, x, p.bundles, p.steps, leastSum)
		return
	}
	multiplyPortable(dst, x, p.bundles, p.steps, leastSum)
}

func multiplyPortable(dst, x []float64, bundles []bundle, steps []packedStep, least float64) {
	for _, group := range bundles {
		var a, b, c, d float64
		for k := range steps[:group.steps] {
			s := &steps[k]
			a, b = a+s.value[0]*x[s.column[0]], b+s.value[1]*x[s.column[1]]
			c, d = c+s.value[2]*x[s.column[2]], d+s.value[3]*x[s.column[3]]
		}
		steps = steps[group.steps:]
		for lane, sum := range [lanes]float64{a, b, c, d} {
			if sum >= least {
				dst[group.row[lane]] += sum
			}
		}
	}
}
