package renewal

import (
	"math"
	"slices"
)

const blockBytes = 8 * order * order

func (b *block) times(v *nodal) (product nodal) {
	for j := range b {
		product[j] = b[j].dot(v)
	}
	return product
}

// addProduct adds scale x y. A row's sums stay in registers.
func (b *block) addProduct(scale float64, x, y *block) {
	for j := range b {
		var s0, s1, s2, s3, s4, s5, s6, s7, s8, s9 float64
		for k, value := range &x[j] {
			if value == 0 {
				continue
			}
			row := &y[k]
			s0 += value * row[0]
			s1 += value * row[1]
			s2 += value * row[2]
			s3 += value * row[3]
			s4 += value * row[4]
			s5 += value * row[5]
			s6 += value * row[6]
			s7 += value * row[7]
			s8 += value * row[8]
			s9 += value * row[9]
		}
		b[j].addScaled(scale, &nodal{s0, s1, s2, s3, s4, s5, s6, s7, s8, s9})
	}
}

func (b *block) addScaled(scale float64, other *block) {
	for j := range b {
		b[j].addScaled(scale, &other[j])
	}
}

func (b *block) size() (largest float64) {
	for j := range b {
		largest = max(largest, b[j].size())
	}
	return largest
}

// inverse is Gauss-Jordan elimination with partial pivoting. At this size it is several times as fast as LAPACK's.
func (b *block) inverse() *block {
	a, inverse := *b, new(block)
	for j := range inverse {
		inverse[j][j] = 1
	}
	for k := range order {
		pivot := k
		for j := k + 1; j < order; j++ {
			if math.Abs(a[j][k]) > math.Abs(a[pivot][k]) {
				pivot = j
			}
		}
		a[k], a[pivot], inverse[k], inverse[pivot] = a[pivot], a[k], inverse[pivot], inverse[k]
		scale := 1 / a[k][k]
		for j := range order {
			a[k][j] *= scale
			inverse[k][j] *= scale
		}
		for j := range order {
			if factor := a[j][k]; j != k && factor != 0 {
				a[j].addScaled(-factor, &a[k])
				inverse[j].addScaled(-factor, &inverse[k])
			}
		}
	}
	return inverse
}

// equations is a sparse matrix of blocks, and then its factors. Unknowns are eliminated from the last to
// the first, which makes little fill where states are numbered breadth first. Like the generator that it
// stands for, the matrix needs no pivoting between blocks.
type equations struct {
	rows [][]placed
	// After factor, a row's later blocks are multipliers, and pivots are the inverses of the diagonal.
	later, earlier [][]placed
	pivots         []*block
	blocks         int
}

type placed struct {
	column int32
	*block
}

func newEquations(n int) *equations { return &equations{rows: make([][]placed, n)} }

// at returns a block to add to. A row's repeated columns are summed later.
func (e *equations) at(row, column int32) *block {
	if r := e.rows[row]; len(r) > 0 && r[len(r)-1].column == column {
		return r[len(r)-1].block
	}
	b := new(block)
	e.rows[row] = append(e.rows[row], placed{column, b})
	return b
}

func (e *equations) factor(work *effort) error {
	n := len(e.rows)
	e.later, e.earlier, e.pivots = make([][]placed, n), make([][]placed, n), make([]*block, n)
	row := make([]*block, n)
	inverses := map[float64][2]*block{}
	var open []int32 // the row's columns, rising
	for i := int32(n) - 1; i >= 0; i-- {
		place := func(column int32, b *block) {
			at, _ := slices.BinarySearch(open, column)
			row[column], open = b, slices.Insert(open, at, column)
		}
		for _, p := range e.rows[i] {
			if row[p.column] == nil {
				place(p.column, p.block)
			} else {
				row[p.column].addScaled(1, p.block)
			}
		}
		products := 1
		for len(open) > 0 {
			k := open[len(open)-1]
			b := row[k]
			open, row[k] = open[:len(open)-1], nil
			switch {
			case k == i:
				// Chains of stages repeat a few diagonal blocks.
				known, ok := inverses[b[0][0]]
				if !ok || *known[0] != *b {
					known, products = [2]*block{b, b.inverse()}, products+2
					inverses[b[0][0]] = known
				}
				e.pivots[i] = known[1]
			case k < i:
				e.earlier[i] = append(e.earlier[i], placed{k, b})
			default:
				multiplier := new(block)
				multiplier.addProduct(1, b, e.pivots[k])
				if multiplier.size() < 1e-100 {
					continue
				}
				e.later[i] = append(e.later[i], placed{k, multiplier})
				for _, p := range e.earlier[k] {
					if row[p.column] == nil {
						place(p.column, new(block))
					}
					row[p.column].addProduct(-1, multiplier, p.block)
				}
				products += 1 + len(e.earlier[k])
			}
		}
		e.rows[i] = nil
		e.blocks += 1 + len(e.later[i]) + len(e.earlier[i])
		if err := work.spend(float64(products) * order * order * order); err != nil {
			return err
		}
		if err := work.borrow(e.blocks * blockBytes); err != nil {
			return err
		}
	}
	return nil
}

// solve replaces a right-hand side with the solution, in which values below negligible become zero.
// It returns the number of operations.
func (e *equations) solve(x []nodal, negligible float64) float64 {
	products := 0
	reduce := func(i int, row []placed) {
		for _, p := range row {
			if !x[p.column].isZero() {
				product := p.times(&x[p.column])
				x[i].addScaled(-1, &product)
				products++
			}
		}
	}
	for i := len(x) - 1; i >= 0; i-- {
		reduce(i, e.later[i])
	}
	for i := range x {
		if reduce(i, e.earlier[i]); x[i].isZero() {
			continue
		}
		if x[i] = e.pivots[i].times(&x[i]); x[i].size() < negligible {
			x[i] = nodal{}
		}
		products++
	}
	return float64(products*order*order + e.blocks*order)
}
