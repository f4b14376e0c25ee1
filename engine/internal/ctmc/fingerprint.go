package ctmc

import (
	"math"
	"math/bits"
)

// residue is a number modulo a large prime. A float is a whole number times a power of two, so it
// has an exact residue, and a sum of residues stands for the unrounded sum in any order. Unequal
// sums collide with a chance of about one in 2^64.
type residue uint64

const prime = 1<<64 - 59

func (a residue) plus(b residue) residue {
	total, carry := bits.Add64(uint64(a), uint64(b), 0)
	if carry != 0 || total >= prime {
		total -= prime
	}
	return residue(total)
}

func (a residue) negated() residue { return (prime - a) % prime }

func (a residue) times(b residue) residue {
	high, low := bits.Mul64(uint64(a), uint64(b))
	_, remainder := bits.Div64(high, low, prime)
	return residue(remainder)
}

// powersOfTwo holds 2^e for each biased exponent of a float.
var powersOfTwo = func() (powers [2048]residue) {
	powers[0] = 1
	for e := 1; e < len(powers); e++ {
		powers[e] = powers[e-1].plus(powers[e-1])
	}
	return powers
}()

// fingerprint returns the residue of a non-negative x, times a constant.
func fingerprint(x float64) residue {
	raw := math.Float64bits(math.Abs(x))
	mantissa, exponent := raw&(1<<52-1), raw>>52
	if exponent > 0 {
		mantissa |= 1 << 52
	}
	return residue(mantissa).times(powersOfTwo[max(exponent, 1)])
}

// reciprocal returns the residue of 1/n, from prime = q n + r, which gives 1/n = -q/r.
func reciprocal(n uint64) residue {
	if n == 1 {
		return 1
	}
	return residue(prime / n).negated().times(reciprocal(prime % n))
}

// salt returns a factor that keeps the k-th of several quantities apart in one sum.
func salt(k int) residue {
	x := uint64(k+1) * 0x9e3779b97f4a7c15
	for range 3 {
		x = (x ^ x>>31) * 0xd6e8feb86659fd93
	}
	return residue(x % prime)
}

func meanFingerprint(m *Sparse, rows []int32) (total residue) {
	if m == nil {
		return 0
	}
	for _, i := range rows {
		columns, values := m.row(int(i))
		for e, j := range columns {
			total = total.plus(fingerprint(values[e]).times(salt(int(j))))
		}
	}
	return total.times(reciprocal(uint64(len(rows))))
}

// residueGraph is a square matrix of residues in compressed rows.
type residueGraph struct {
	start, column []int32
	weight        []residue
}

func (g *residueGraph) add(column int32, weight residue) {
	g.column, g.weight = append(g.column, column), append(g.weight, weight)
}

// fingerprintMatrices returns a salted sum of the matrices as generators, with diagonals that make
// the rows sum to zero. A jump J counts as J - I, which lumps exactly when J does.
func fingerprintMatrices(n int, matrices []*Sparse) residueGraph {
	entries := n
	for _, m := range matrices {
		entries = max(entries, m.size())
	}
	g := residueGraph{make([]int32, 1, n+1), make([]int32, 0, entries), make([]residue, 0, entries)}
	place := make([]int, n) // in g, plus 1
	for i := range n {
		first, exit := len(g.column), residue(0)
		for k, m := range matrices {
			factor := salt(k)
			columns, values := m.row(i)
			for e, j := range columns {
				weight := fingerprint(values[e]).times(factor)
				exit = exit.plus(weight)
				if place[j] > first {
					g.weight[place[j]-1] = g.weight[place[j]-1].plus(weight)
				} else {
					g.add(j, weight)
					place[j] = len(g.column)
				}
			}
		}
		g.add(int32(i), exit.negated())
		g.start = append(g.start, int32(len(g.column)))
	}
	return g
}

func (g residueGraph) transposed() residueGraph {
	start, column, weight := transpose(g.start, g.column, g.weight)
	return residueGraph{start, column, weight}
}

// quotient returns the graph of the blocks, each with the mean of its members' rows.
func (g residueGraph) quotient(p partition) residueGraph {
	if p.count() == len(p.block) {
		return g
	}
	q := residueGraph{make([]int32, 1, p.count()+1), make([]int32, 0, len(g.column)), make([]residue, 0, len(g.column))}
	for b := range p.count() {
		share := reciprocal(uint64(len(p.members(b))))
		for _, i := range p.members(b) {
			for e := g.start[i]; e < g.start[i+1]; e++ {
				q.add(p.block[g.column[e]], g.weight[e].times(share))
			}
		}
		q.start = append(q.start, int32(len(q.column)))
	}
	return q
}
