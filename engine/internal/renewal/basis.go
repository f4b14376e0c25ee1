package renewal

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
)

// order is the number of collocation nodes in a panel.
const order = 10

type (
	// nodal holds a function's values at the nodes.
	nodal [order]float64
	// series holds the coefficients of the Legendre polynomials on [0, 1].
	series [order + 1]float64
	// block is a linear map of nodal values.
	block [order]nodal
)

// The Radau IIA nodes on (0, 1], and the Gauss rule that is exact for a density times a series.
var (
	nodes                    = radauNodes()
	gaussNodes, gaussWeights = gaussRule()
)

var (
	// toDensity takes nodal values to the coefficients of degree below order.
	toDensity = inverseVandermonde(nodes[:])
	// toSeries takes the value at 0, then the nodal values, to a series.
	toSeries = inverseVandermonde(append([]float64{0}, nodes[:]...))
	// integrate takes nodal values to their integrals from 0 to each node; differentiate undoes it.
	integrate     = integration()
	differentiate = integrate.inverse()
)

// recurrence[m] holds a and b in L_m(z) = a z L_(m-1)(z) - b L_(m-2)(z).
var recurrence = func() (r [order + 1][2]float64) {
	for m := 1; m <= order; m++ {
		r[m] = [2]float64{float64(2*m-1) / float64(m), float64(m-1) / float64(m)}
	}
	return r
}()

// legendre returns the polynomials' values at u.
func legendre(u float64) (l series) {
	z := 2*u - 1
	l[0], l[1] = 1, z
	for m := 2; m <= order; m++ {
		l[m] = recurrence[m][0]*z*l[m-1] - recurrence[m][1]*l[m-2]
	}
	return l
}

// table holds each polynomial's values at the Gauss nodes of some interval.
type table [order + 1]nodal

// fill takes the interval from u to u + width.
func (t *table) fill(u, width float64) {
	for q, node := range gaussNodes {
		t[0][q], t[1][q] = 1, 2*(u+width*node)-1
	}
	for m := 2; m <= order; m++ {
		a, b := recurrence[m][0], recurrence[m][1]
		z, last, before, next := &t[1], &t[m-1], &t[m-2], &t[m]
		for q := range order {
			next[q] = a*z[q]*last[q] - b*before[q]
		}
	}
}

// radauNodes returns the roots of L_order - L_(order-1).
func radauNodes() (roots nodal) {
	sign := func(u float64) bool { l := legendre(u); return l[order] > l[order-1] }
	const cells = 1000
	found := 0
	for i := 0; found < order-1; i++ {
		low, high := float64(i)/cells, float64(i+1)/cells
		if sign(low) == sign(high) {
			continue
		}
		for range 64 {
			if middle := (low + high) / 2; sign(middle) == sign(low) {
				low = middle
			} else {
				high = middle
			}
		}
		roots[found] = low
		found++
	}
	roots[order-1] = 1
	return roots
}

func gaussRule() (x, w nodal) {
	quad.Legendre{}.FixedLocations(x[:], w[:], 0, 1)
	return x, w
}

func inverseVandermonde(points []float64) (inverse [order + 1]series) {
	n := len(points)
	v := mat.NewDense(n, n, nil)
	for j, u := range points {
		l := legendre(u)
		v.SetRow(j, l[:n])
	}
	if err := v.Inverse(v); err != nil {
		panic(err)
	}
	for m := range n {
		copy(inverse[m][:], v.RawRowView(m))
	}
	return inverse
}

func integration() *block {
	var b block
	for j, node := range nodes {
		for q, x := range gaussNodes {
			l := legendre(node * x)
			for m := range order {
				for k := range order {
					b[j][k] += node * gaussWeights[q] * l[m] * toDensity[m][k]
				}
			}
		}
	}
	return &b
}

// fit returns the polynomial through a value at 0 and nodal values.
func fit(left float64, values *nodal) (s series) {
	for m := range s {
		for k, value := range values {
			s[m] += toSeries[m][k+1] * (value - left)
		}
	}
	s[0] += left
	return s
}

// roughness estimates the error of fit by its last two coefficients.
func roughness(left float64, values *nodal) float64 {
	var last, before float64
	for k, value := range values {
		last += toSeries[order][k+1] * (value - left)
		before += toSeries[order-1][k+1] * (value - left)
	}
	return math.Abs(last) + math.Abs(before)
}

// densityOf returns the coefficients of the polynomial through nodal values.
func densityOf(values *nodal) (c nodal) {
	for m := range c {
		for k, value := range values {
			c[m] += toDensity[m][k] * value
		}
	}
	return c
}

// The inner loops are written out, since the compiler does not unroll; this fails to compile for another order.
var _ [10]float64 = nodal{}

func (s *series) dot(o *series) float64 {
	return (s[0]*o[0] + s[1]*o[1] + s[2]*o[2]) + (s[3]*o[3] + s[4]*o[4] + s[5]*o[5]) +
		((s[6]*o[6] + s[7]*o[7] + s[8]*o[8]) + (s[9]*o[9] + s[10]*o[10]))
}

func (v *nodal) dot(o *nodal) float64 {
	return (v[0]*o[0] + v[1]*o[1] + v[2]*o[2]) + (v[3]*o[3] + v[4]*o[4]) +
		((v[5]*o[5] + v[6]*o[6] + v[7]*o[7]) + (v[8]*o[8] + v[9]*o[9]))
}

func (v *nodal) addScaled(scale float64, o *nodal) {
	v[0] += scale * o[0]
	v[1] += scale * o[1]
	v[2] += scale * o[2]
	v[3] += scale * o[3]
	v[4] += scale * o[4]
	v[5] += scale * o[5]
	v[6] += scale * o[6]
	v[7] += scale * o[7]
	v[8] += scale * o[8]
	v[9] += scale * o[9]
}

func (v *nodal) size() (largest float64) {
	for _, value := range v {
		if value = math.Abs(value); value > largest {
			largest = value
		}
	}
	return largest
}

func (v *nodal) isZero() bool { return *v == nodal{} }

func level(value float64) (v nodal) {
	for k := range v {
		v[k] = value
	}
	return v
}

// resize returns the factor for the next panel's width, given the ratio of the last one's error to
// what is allowed and the number of failures in a row. Many of those mean a singular point.
func resize(excess float64, failures int) float64 {
	factor := 0.8 * math.Pow(excess, -1.0/(order-1))
	if failures == 0 {
		return min(4, max(factor, 0.5))
	}
	if !(factor > 0.1) {
		factor = 0.1
	}
	return min(factor, math.Pow(0.6, float64(min(failures*failures, 12))))
}

// blur returns the roughness that comes from rounding the nodes of a panel at x, over which there is some change.
func blur(x, width, change float64) float64 { return 0x1p-48 * math.Abs(x) / width * change }

// grain returns the shortest panel that float64 can place at x.
func grain(x float64) float64 { return max(1e-280, 0x1p-48*math.Abs(x)) }
