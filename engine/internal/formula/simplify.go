package formula

import (
	"math"
	"slices"
)

// apply builds an operation, folded as far as constants and ranges decide it. That is what keeps a
// condition such as "at least 3 of these 1000 are down" to a few forms as units are filled in.
func apply(op operator, args ...*Expr) *Expr {
	switch op {
	case opSum:
		args = gatherTerms(args)
	case opAll, opAny:
		args = gatherConditions(op, args)
	case opProduct:
		if spread := distribute(args[0], args[1]); spread != nil {
			return spread
		}
		if spread := distribute(args[1], args[0]); spread != nil {
			return spread
		}
	case opSelect:
		if index, known := args[0].Value(); known {
			if chosen := choose(index, args[1:]); chosen != nil {
				return chosen
			}
			return Constant(math.NaN())
		}
	}
	if len(args) == 1 && (op == opSum || op == opAll || op == opAny) {
		return args[0]
	}
	e := &Expr{op: op, args: args, size: 1}
	known := true
	for _, arg := range args {
		e.size = min(e.size+arg.size, math.MaxInt32)
		known = known && arg.op == opConstant
	}
	if known {
		return Constant(e.Eval(nil))
	}
	if e.low, e.high = enclose(op, args); e.low == e.high {
		return Constant(e.low)
	}
	return e
}

// gatherTerms flattens nested sums and adds up the constants, which it puts last.
func gatherTerms(args []*Expr) []*Expr {
	var terms, constants []*Expr
	for _, arg := range flatten(opSum, args) {
		if arg.op == opConstant {
			constants = append(constants, arg)
		} else {
			terms = append(terms, arg)
		}
	}
	if total := (&Expr{op: opSum, args: constants}).Eval(nil); total != 0 {
		terms = append(terms, Constant(total))
	}
	return terms
}

// gatherConditions flattens, and drops the conditions that cannot matter.
func gatherConditions(op operator, args []*Expr) []*Expr {
	neutral := truth(op == opAll)
	var open []*Expr
	for _, arg := range flatten(op, args) {
		value, known := arg.Value()
		if known && value == neutral {
			continue
		}
		if known && !slices.ContainsFunc(open, (*Expr).unbounded) {
			return []*Expr{arg}
		}
		open = append(open, arg)
	}
	return open
}

func flatten(op operator, args []*Expr) []*Expr {
	flat := make([]*Expr, 0, len(args))
	for _, arg := range args {
		if arg.op == op {
			flat = append(flat, arg.args...)
		} else {
			flat = append(flat, arg)
		}
	}
	return flat
}

// distribute turns k x (a + c) into k x a + k x c, so that the constant can join others.
func distribute(factor, sum *Expr) *Expr {
	if factor.op != opConstant || factor.unbounded() || sum.op != opSum {
		return nil
	}
	last := len(sum.args) - 1
	if sum.args[last].op != opConstant {
		return nil
	}
	return Sum(apply(opProduct, factor, Sum(sum.args[:last]...)), apply(opProduct, factor, sum.args[last]))
}

func (e *Expr) unbounded() bool { return !(e.low > math.Inf(-1) && e.high < math.Inf(1)) }

// enclose is interval arithmetic.
func enclose(op operator, args []*Expr) (low, high float64) {
	if slices.ContainsFunc(args, (*Expr).unbounded) {
		return math.Inf(-1), math.Inf(1)
	}
	a, b := args[0], args[len(args)-1]
	switch op {
	case opSum:
		for _, arg := range args {
			low, high = low+arg.low, high+arg.high
		}
		return low, high
	case opLess:
		return binaryValue(op, a.high, b.low), binaryValue(op, a.low, b.high)
	case opEqual:
		apart := binaryValue(opLess, a.high, b.low) + binaryValue(opLess, b.high, a.low)
		return 0, 1 - apart
	case opNot, opAll, opAny:
		return 0, 1
	case opSelect:
		if a.low >= 0 && a.high < float64(len(args)-1) {
			low, high = math.Inf(1), math.Inf(-1)
			for _, arg := range args[1:] {
				low, high = min(low, arg.low), max(high, arg.high)
			}
			return low, high
		}
	case opProduct, opMin, opMax:
		return corners(op, a, b)
	case opQuotient:
		if b.low > 0 {
			return corners(op, a, b)
		}
	case opPower:
		if a.low > 0 {
			return corners(op, a, b)
		}
	case opFloor, opExp:
		return unary(op, a.low), unary(op, a.high)
	}
	return math.Inf(-1), math.Inf(1)
}

func corners(op operator, a, b *Expr) (low, high float64) {
	p, q := binaryValue(op, a.low, b.low), binaryValue(op, a.low, b.high)
	r, s := binaryValue(op, a.high, b.low), binaryValue(op, a.high, b.high)
	return min(p, q, r, s), max(p, q, r, s)
}
