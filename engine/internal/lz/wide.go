package lz

import (
	"math"
	"math/big"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// wide is a number of about 32 digits, held as its nearest float64 and the rest (Dekker's
// double-double). That is enough to tell which float64 a sum or quotient of decimals rounds to.
type wide struct{ hi, lo float64 }

// sameWithin is the relative distance below which two capacities differ only by rounding.
const sameWithin = 0x1p-96

func widen(x exact.Number) wide {
	hi := x.Float()
	if num, den, ok := x.Fraction(); ok && max(num, -num, den) < 1<<53 {
		return wide{hi, math.FMA(-hi, float64(den), float64(num)) / float64(den)}
	}
	if math.IsInf(hi, 0) {
		return wide{hi: hi}
	}
	rest := x.Rat()
	lo, _ := rest.Sub(rest, new(big.Rat).SetFloat64(hi)).Float64()
	return wide{hi, lo}
}

// twoSum returns a + b with no error.
func twoSum(a, b float64) wide {
	sum := a + b
	fromB := sum - a
	return wide{sum, (a - (sum - fromB)) + (b - fromB)}
}

func (a wide) add(b wide) wide {
	sum := twoSum(a.hi, b.hi)
	return twoSum(sum.hi, sum.lo+(a.lo+b.lo))
}

func (a wide) sub(b wide) wide { return a.add(wide{-b.hi, -b.lo}) }

// minus returns a - b as a float64.
func (a wide) minus(b wide) float64 { return (a.hi - b.hi) + (a.lo - b.lo) }

func (a wide) times(x float64) wide {
	product := float64(a.hi * x) // the conversion forbids fusing
	return twoSum(product, math.FMA(a.hi, x, -product)+a.lo*x)
}

func (a wide) over(b wide) wide {
	first := a.hi / b.hi
	return twoSum(first, a.minus(b.times(first))/b.hi)
}

// below reports whether a is less than b by more than rounding.
func (a wide) below(b wide) bool { return b.minus(a) > sameWithin*math.Abs(b.hi) }

// inSeries returns 1 / (1/a + 1/b), in a form that cannot overflow.
func inSeries(a, b wide) wide {
	if a.hi <= 0 || b.hi <= 0 {
		return wide{}
	}
	if a.hi > b.hi {
		a, b = b, a
	}
	return a.over(a.over(b).add(wide{hi: 1}))
}
