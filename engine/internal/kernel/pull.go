package kernel

// Pull is the transpose of Mix for three shifts, none negative. It returns for each shift the sum of
// x[i]*cells[i+shift], and then sets cells[i] to the sum over j of weights[j]*cells[i+shifts[j]], for
// each i of x. The numbers are non-negative, and the length of x is a multiple of Block. Subnormal
// results may become 0.
func Pull(cells, x []float64, shifts *[3]int, weights *[3]float64) (dots [3]float64) {
	if len(x)%Block != 0 {
		panic("kernel: Pull needs whole blocks")
	}
	if len(x) == 0 {
		return dots
	}
	for _, shift := range shifts {
		_, _ = cells[shift], cells[shift+len(x)-1]
	}
	if vectorized {
		pullVector(cells, x, shifts, weights, &dots)
	} else {
		pullPortable(cells, x, shifts, weights, &dots)
	}
	return dots
}

func pullPortable(cells, x []float64, shifts *[3]int, weights, dots *[3]float64) {
	a, b, c := cells[shifts[0]:][:len(x)], cells[shifts[1]:][:len(x)], cells[shifts[2]:][:len(x)]
	u, v, w := weights[0], weights[1], weights[2]
	var dotA, dotB, dotC float64
	cells = cells[:len(x)]
	for i, p := range x {
		dotA, dotB, dotC = dotA+p*a[i], dotB+p*b[i], dotC+p*c[i]
		cells[i] = flush(u*a[i] + v*b[i] + w*c[i])
	}
	*dots = [3]float64{dotA, dotB, dotC}
}
