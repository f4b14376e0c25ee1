package simulate

import (
	"math"
	"math/big"

	"github.com/markovcast/markovcast/engine/internal/exact"
)

// wide is a number of about 32 digits, high + low. Sums and products of decimals keep enough of them
// for high to be the float64 nearest to the exact result, so 0.1 + 0.7 meets 0.8.
type wide struct{ high, low float64 }

func wideOf(n exact.Number) wide {
	if num, den, ok := n.Fraction(); ok && max(num, -num, den) < 1<<53 {
		high := float64(num) / float64(den)
		return wide{high, math.FMA(-high, float64(den), float64(num)) / float64(den)}
	}
	high, rest := n.Float(), n.Rat()
	low, _ := rest.Sub(rest, new(big.Rat).SetFloat64(high)).Float64()
	return wide{high, low}
}

// twoSum returns a + b with its rounding error (Knuth).
func twoSum(a, b float64) wide {
	sum := a + b
	part := sum - a
	return wide{sum, (a - (sum - part)) + (b - part)}
}

func (a wide) plus(b wide) wide {
	sum := twoSum(a.high, b.high)
	return twoSum(sum.high, sum.low+a.low+b.low)
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high)
	return twoSum(product, math.FMA(a.high, b.high, -product)+a.high*b.low+a.low*b.high)
}

func (a wide) scaled(n int32) wide {
	if n == 1 || n == -1 {
		return wide{a.high * float64(n), a.low * float64(n)}
	}
	return a.times(wide{high: float64(n)})
}

func (a wide) inverse() wide {
	first := 1 / a.high
	return twoSum(first, first*(math.FMA(-first, a.high, 1)-first*a.low))
}
