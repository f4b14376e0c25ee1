package exact

import (
	"math/big"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestDecimalsAreWhatWasWritten(t *testing.T) {
	if got := Decimal(0.1).Add(Decimal(0.7)); got != Decimal(0.8) {
		t.Errorf("0.1 + 0.7 = %v", got)
	}
	if got := Int(3).Mul(Decimal(0.7)).Float(); got != 2.1 {
		t.Errorf("3 x 0.7 = %v", got)
	}
	if got := GCD(Decimal(12.5), Decimal(0.3)); got != Decimal(0.1) {
		t.Errorf("gcd(12.5, 0.3) = %v", got)
	}
	if got := Decimal(-2.5).Floor(); got != Int(-3) {
		t.Errorf("floor(-2.5) = %v", got)
	}
}

func TestArithmeticAgreesWithBigRat(t *testing.T) {
	decimals := rapid.OneOf(rapid.Float64Range(-1e20, 1e20),
		rapid.Map(rapid.IntRange(-1e9, 1e9), func(n int) float64 { return float64(n) / 1000 }))
	parse := func(x float64) *big.Rat {
		r, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'g', -1, 64))
		return r
	}
	rapid.Check(t, func(t *rapid.T) {
		x, y := decimals.Draw(t, "x"), decimals.Draw(t, "y")
		a, b := Decimal(x), Decimal(y)
		check := func(name string, got Number, want *big.Rat) {
			if got.Rat().Cmp(want) != 0 || got != FromRat(want) {
				t.Fatalf("%s = %v, want %v", name, got, want)
			}
		}
		check("sum", a.Add(b), new(big.Rat).Add(parse(x), parse(y)))
		check("difference", a.Sub(b), new(big.Rat).Sub(parse(x), parse(y)))
		check("product", a.Mul(b), new(big.Rat).Mul(parse(x), parse(y)))
		if y != 0 {
			check("quotient", a.Quo(b), new(big.Rat).Quo(parse(x), parse(y)))
		}
		if a.Float() != x || a.Cmp(b) != parse(x).Cmp(parse(y)) {
			t.Fatalf("%v rounds to %v and compares as %d", x, a.Float(), a.Cmp(b))
		}
	})
}
