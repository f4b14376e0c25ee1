// Package formula compiles conditions and rate formulas over the numbers of copies in states.
//
// The syntax is expr-lang's. Its tree is checked and turned into an Expr, which has no loops, so its
// size bounds its cost, and which can say what it reads and be evaluated in part.
package formula

import (
	"encoding/binary"
	"math"
	"slices"
)

type operator uint8

const (
	opConstant operator = iota
	opVariable
	opSum
	opProduct
	opQuotient
	opRemainder
	opPower
	opLess
	opEqual
	opNot
	opAll
	opAny
	opSelect // args[1 + args[0]]
	opMin
	opMax
	opAbs
	opFloor
	opSqrt
	opExp
	opLog
)

// roundingSlack is the relative distance within which two values are equal, so that decimals tie.
const roundingSlack = 1e-13

// Expr is an immutable formula. A condition has the value 1 or 0. Whatever is undefined, such as
// 0/0 or an index outside its list, has the value NaN.
type Expr struct {
	op       operator
	args     []*Expr
	variable int
	// low and high enclose the value. They are infinite if it could be undefined.
	low, high float64
	size      int
}

// Constant returns the formula whose value is x.
func Constant(x float64) *Expr { return &Expr{op: opConstant, low: x, high: x, size: 1} }

// Variable returns the formula that reads counts[index], which lies between 0 and most.
func Variable(index, most int) *Expr {
	if most == 0 {
		return Constant(0)
	}
	return &Expr{op: opVariable, variable: index, high: float64(most), size: 1}
}

// Sum returns the sum of the terms.
func Sum(terms ...*Expr) *Expr { return apply(opSum, terms...) }

// Scaled returns factor x e.
func Scaled(factor float64, e *Expr) *Expr { return apply(opProduct, Constant(factor), e) }

// Value returns the value of a formula that reads nothing.
func (e *Expr) Value() (value float64, known bool) { return e.low, e.op == opConstant }

// AlwaysPositive reports whether the value is certain to be above zero.
func (e *Expr) AlwaysPositive() bool { return e.low > 0 }

// Size returns the number of operations in an evaluation.
func (e *Expr) Size() int { return e.size }

// Eval returns the value for the given counts.
func (e *Expr) Eval(counts []int32) float64 {
	switch e.op {
	case opConstant:
		return e.low
	case opVariable:
		return float64(counts[e.variable])
	case opSum:
		var sum, magnitude float64
		for _, arg := range e.args {
			x := arg.Eval(counts)
			sum, magnitude = sum+x, magnitude+math.Abs(x)
		}
		if math.Abs(sum) < magnitude*0x1p-50 {
			return 0 // 0.3 - 3 * 0.1 is no negative rate
		}
		return sum
	case opAll, opAny:
		neutral := truth(e.op == opAll)
		for _, arg := range e.args {
			if x := arg.Eval(counts); x != neutral {
				return x
			}
		}
		return neutral
	case opSelect:
		if chosen := choose(e.args[0].Eval(counts), e.args[1:]); chosen != nil {
			return chosen.Eval(counts)
		}
		return math.NaN()
	}
	x := e.args[0].Eval(counts)
	if len(e.args) == 1 {
		return unary(e.op, x)
	}
	return binaryValue(e.op, x, e.args[1].Eval(counts))
}

func choose(index float64, options []*Expr) *Expr {
	if index >= 0 && index < float64(len(options)) && index == math.Floor(index) {
		return options[int(index)]
	}
	return nil
}

func unary(op operator, x float64) float64 {
	switch op {
	case opNot:
		return 1 - x
	case opAbs:
		return math.Abs(x)
	case opFloor:
		if whole := math.Round(x); tied(x, whole) {
			return whole
		}
		return math.Floor(x)
	case opSqrt:
		return math.Sqrt(x)
	case opExp:
		return math.Exp(x)
	default:
		return math.Log(x)
	}
}

func binaryValue(op operator, x, y float64) float64 {
	if math.IsNaN(x) || math.IsNaN(y) {
		return math.NaN()
	}
	switch op {
	case opProduct:
		return x * y
	case opQuotient:
		return x / y
	case opRemainder:
		return math.Mod(x, y)
	case opPower:
		return math.Pow(x, y)
	case opLess:
		return truth(x < y && !tied(x, y))
	case opEqual:
		return truth(tied(x, y))
	case opMin:
		return min(x, y)
	default:
		return max(x, y)
	}
}

func tied(x, y float64) bool {
	return x == y || math.Abs(x-y) < roundingSlack*min(math.Abs(x), math.Abs(y))
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Variables returns the indices that the formula reads, rising.
func (e *Expr) Variables() []int {
	var found []int
	var visit func(*Expr)
	visit = func(e *Expr) {
		if e.op == opVariable {
			found = append(found, e.variable)
		}
		for _, arg := range e.args {
			visit(arg)
		}
	}
	visit(e)
	slices.Sort(found)
	return slices.Compact(found)
}

// Substitute returns the formula with each variable replaced by what replace gives for it, unless
// that is nil, and simplified as far as that decides it.
func (e *Expr) Substitute(replace func(variable int) *Expr) *Expr {
	if e.op == opVariable {
		if replacement := replace(e.variable); replacement != nil {
			return replacement
		}
	}
	var args []*Expr
	for i, arg := range e.args {
		if changed := arg.Substitute(replace); changed != arg {
			if args == nil {
				args = slices.Clone(e.args)
			}
			args[i] = changed
		}
	}
	if args == nil {
		return e
	}
	return apply(e.op, args...)
}

// AppendKey appends bytes that are equal only for formulas of the same form.
func (e *Expr) AppendKey(key []byte) []byte {
	key = append(key, byte(e.op))
	switch e.op {
	case opConstant:
		return binary.LittleEndian.AppendUint64(key, math.Float64bits(e.low))
	case opVariable:
		return binary.AppendUvarint(key, uint64(e.variable))
	}
	key = binary.AppendUvarint(key, uint64(len(e.args)))
	for _, arg := range e.args {
		key = arg.AppendKey(key)
	}
	return key
}
