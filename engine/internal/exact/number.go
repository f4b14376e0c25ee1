// Package exact does rational arithmetic on the decimals that users write, so that 0.1 + 0.7 is 0.8
// and 3 x 0.7 is 2.1.
package exact

import (
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// Number is an immutable rational. The zero value is 0, and == tells equal values, so it can key a
// map. Fractions whose terms fit in 62 bits take no allocation.
type Number struct {
	num      int64
	denLess1 int64
	large    string // a big.Rat's encoding, for what does not fit the fields above
}

const (
	smallBits = 62
	// exactFloat is the size below which every integer is a float64.
	exactFloat = 1 << 53
)

// Int returns n.
func Int(n int64) Number { return Ratio(n, 1) }

// Ratio returns num/den for a positive den.
func Ratio(num, den int64) Number {
	if bits.Len64(magnitude(num)) > smallBits || bits.Len64(uint64(den)) > smallBits {
		return FromRat(big.NewRat(num, den))
	}
	if den != 1 {
		common := gcd(int64(magnitude(num)), den)
		num, den = num/common, den/common
	}
	return Number{num: num, denLess1: den - 1}
}

// Decimal returns the shortest decimal that rounds to the finite x, which is what its author wrote.
func Decimal(x float64) Number {
	// Two decimals of at most 15 digits never round to the same float64, so the first hit is it.
	for scale := 1.0; scale <= 1e15 && math.Abs(x)*scale < 1e15; scale *= 10 {
		if digits := math.Round(x * scale); digits/scale == x {
			return Ratio(int64(digits), int64(scale))
		}
	}
	r, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'e', -1, 64))
	return FromRat(r)
}

// FromRat returns the value of r.
func FromRat(r *big.Rat) Number {
	if r.Num().BitLen() <= smallBits && r.Denom().BitLen() <= smallBits {
		return Number{num: r.Num().Int64(), denLess1: r.Denom().Int64() - 1}
	}
	encoded, _ := r.GobEncode() // never fails
	return Number{large: string(encoded)}
}

// Rat returns a as a new big.Rat.
func (a Number) Rat() *big.Rat {
	if a.large == "" {
		return big.NewRat(a.num, a.denLess1+1)
	}
	r := new(big.Rat)
	_ = r.GobDecode([]byte(a.large)) // written by GobEncode
	return r
}

// Fraction returns a in lowest terms, if those fit in 62 bits.
func (a Number) Fraction() (num, den int64, ok bool) {
	return a.num, a.denLess1 + 1, a.large == ""
}

// Float returns the nearest float64.
func (a Number) Float() float64 {
	if a.large == "" && magnitude(a.num) < exactFloat && a.denLess1 < exactFloat {
		return float64(a.num) / float64(a.denLess1+1)
	}
	x, _ := a.Rat().Float64()
	return x
}

// IsZero reports whether a is 0.
func (a Number) IsZero() bool { return a == Number{} }

// Add returns a + b.
func (a Number) Add(b Number) Number {
	if left, right, den, ok := overCommonDenominator(a, b); ok {
		return Ratio(left+right, den)
	}
	r := a.Rat()
	return FromRat(r.Add(r, b.Rat()))
}

// Sub returns a - b.
func (a Number) Sub(b Number) Number { return a.Add(b.Mul(Number{num: -1})) }

// Mul returns a x b.
func (a Number) Mul(b Number) Number {
	if a.large == "" && b.large == "" {
		num, numFits := product(a.num, b.num)
		den, denFits := product(a.denLess1+1, b.denLess1+1)
		if numFits && denFits {
			return Ratio(num, den)
		}
	}
	r := a.Rat()
	return FromRat(r.Mul(r, b.Rat()))
}

// Quo returns a / b for a b other than 0.
func (a Number) Quo(b Number) Number {
	if b.large == "" && b.num > 0 {
		return a.Mul(Number{num: b.denLess1 + 1, denLess1: b.num - 1})
	}
	r := a.Rat()
	return FromRat(r.Quo(r, b.Rat()))
}

// Cmp returns -1, 0 or 1 as a is below, equal to or above b.
func (a Number) Cmp(b Number) int {
	if left, right, _, ok := overCommonDenominator(a, b); ok {
		return cmp.Compare(left, right)
	}
	return a.Rat().Cmp(b.Rat())
}

// Floor returns the largest whole number not above a.
func (a Number) Floor() Number {
	if a.large == "" && a.num >= 0 {
		return Number{num: a.num / (a.denLess1 + 1)}
	}
	r := a.Rat()
	return FromRat(r.SetInt(new(big.Int).Div(r.Num(), r.Denom())))
}

// GCD returns the largest number of which the non-negative a and b are both whole multiples.
func GCD(a, b Number) Number {
	if left, right, den, ok := overCommonDenominator(a, b); ok {
		return Ratio(gcd(left, right), den)
	}
	x, y := a.Rat(), b.Rat()
	num := new(big.Int).GCD(nil, nil, new(big.Int).Mul(x.Num(), y.Denom()), new(big.Int).Mul(y.Num(), x.Denom()))
	return FromRat(new(big.Rat).SetFrac(num, new(big.Int).Mul(x.Denom(), y.Denom())))
}

// LCM returns the smallest number that is a whole multiple of the positive a and b.
func LCM(a, b Number) Number { return a.Mul(b).Quo(GCD(a, b)) }

// AppendKey appends bytes that no other number's bytes equal or begin with.
func (a Number) AppendKey(key []byte) []byte {
	key = strconv.AppendInt(key, a.num, 32)
	key = strconv.AppendInt(append(key, '/'), a.denLess1, 32)
	key = strconv.AppendInt(append(key, '/'), int64(len(a.large)), 32)
	return append(append(key, '/'), a.large...)
}

// String returns a as a fraction, or as an integer if it is whole.
func (a Number) String() string { return a.Rat().RatString() }

func overCommonDenominator(a, b Number) (left, right, den int64, ok bool) {
	if a.large != "" || b.large != "" {
		return 0, 0, 0, false
	}
	if a.denLess1 == b.denLess1 {
		return a.num, b.num, a.denLess1 + 1, true
	}
	left, leftFits := product(a.num, b.denLess1+1)
	right, rightFits := product(b.num, a.denLess1+1)
	den, denFits := product(a.denLess1+1, b.denLess1+1)
	return left, right, den, leftFits && rightFits && denFits
}

func product(a, b int64) (int64, bool) {
	high, low := bits.Mul64(magnitude(a), magnitude(b))
	return a * b, high == 0 && bits.Len64(low) <= smallBits
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return uint64(-n)
	}
	return uint64(n)
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
