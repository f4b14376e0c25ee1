// Package kernel holds the vector loops. They run on AVX2 and FMA where the processor has both, and
// in portable Go elsewhere. The two agree to rounding.
package kernel

// Block is the number of cells that Mix handles at once. Whole blocks are fastest.
const Block = 32

const (
	// shortSlice is the length below which a call into assembly costs more than it saves.
	shortSlice     = 8
	smallestNormal = 0x1p-1022
)

// Name returns "avx2" or "portable".
func Name() string {
	if vectorized {
		return "avx2"
	}
	return "portable"
}

// AddScaled adds a*src[i] to each dst[i]. src is at least as long as dst.
func AddScaled(dst, src []float64, a float64) {
	src = src[:len(dst)]
	if vectorized && len(dst) >= shortSlice {
		addScaledVector(dst, src, a)
		return
	}
	addScaledPortable(dst, src, a)
}

// Dot returns the sum of x[i]*y[i]. y is at least as long as x.
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	if !vectorized || len(x) < 16 {
		return dotPortable(x, y)
	}
	whole := len(x) &^ 15
	return dotVector(x[:whole], y) + dotPortable(x[whole:], y[whole:])
}

// Moments returns the sums of x[i]*(up+i) and of x[i]*(down-i).
func Moments(x []float64, up, down float64) (rising, falling float64) {
	if !vectorized || len(x) < shortSlice {
		return momentsPortable(x, up, down)
	}
	whole := len(x) &^ 7
	rising, falling = momentsVector(x[:whole], up, down)
	r, f := momentsPortable(x[whole:], up+float64(whole), down-float64(whole))
	return rising + r, falling + f
}

// Mix sets dst[i] to the sum over j of weights[j]*src[origin+i-shifts[j]], for non-negative numbers
// and at least one shift, in rising order. Subnormal results become 0. It works from the last cell
// down, so dst may be src[origin:] if no shift is negative.
func Mix(dst, src []float64, origin int, shifts []int, weights []float64) {
	if len(dst) == 0 {
		return
	}
	weights = weights[:len(shifts)]
	_, _ = src[origin-shifts[len(shifts)-1]], src[origin+len(dst)-1-shifts[0]]
	whole := 0
	if vectorized {
		whole = len(dst) &^ (Block - 1)
	}
	if whole < len(dst) {
		mixPortable(dst[whole:], src, origin+whole, shifts, weights)
	}
	if whole > 0 {
		mixVector(dst[:whole], src, origin, shifts, weights)
	}
}

func addScaledPortable(dst, src []float64, a float64) {
	for i, x := range src[:len(dst)] {
		dst[i] += a * x
	}
}

func dotPortable(x, y []float64) (sum float64) {
	for i, v := range y[:len(x)] {
		sum += x[i] * v
	}
	return sum
}

func momentsPortable(x []float64, up, down float64) (rising, falling float64) {
	for i, v := range x {
		rising += v * (up + float64(i))
		falling += v * (down - float64(i))
	}
	return rising, falling
}

func mixPortable(dst, src []float64, origin int, shifts []int, weights []float64) {
	weights = weights[:len(shifts)]
	i := len(dst)
	if len(shifts) == 2 || len(shifts) == 3 {
		// Nearly all units have two or three states, and their terms fit in registers.
		term := func(j int) ([]float64, float64) { return src[origin-shifts[j]:][:len(dst)], weights[j] }
		x, a := term(0)
		y, b := term(1)
		z, c := y, 0.0
		if len(shifts) == 3 {
			z, c = term(2)
		}
		x, y, z = x[:len(dst)], y[:len(dst)], z[:len(dst)]
		for i := len(dst) - 1; i >= 0; i-- {
			dst[i] = flush(a*x[i] + b*y[i] + c*z[i])
		}
		return
	}
	for ; i >= 4; i -= 4 {
		var a, b, c, d float64
		for j, shift := range shifts {
			w, x := weights[j], (*[4]float64)(src[origin+i-4-shift:])
			a, b, c, d = a+w*x[0], b+w*x[1], c+w*x[2], d+w*x[3]
		}
		out := (*[4]float64)(dst[i-4:])
		out[0], out[1], out[2], out[3] = flush(a), flush(b), flush(c), flush(d)
	}
	for i--; i >= 0; i-- {
		var sum float64
		for j, shift := range shifts {
			sum += weights[j] * src[origin+i-shift]
		}
		dst[i] = flush(sum)
	}
}

func flush(x float64) float64 {
	if x < smallestNormal {
		return 0
	}
	return x
}
