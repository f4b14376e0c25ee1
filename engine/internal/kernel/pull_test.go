package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Small whole numbers make every order of adding give the same result.
func checkPull(t *testing.T, pull func(cells, x []float64, shifts *[3]int, weights *[3]float64) [3]float64) {
	t.Helper()
	r := rand.New(rand.NewPCG(9, 10))
	for range 50 {
		x := make([]float64, Block*r.IntN(4))
		cells := make([]float64, len(x)+40)
		for _, numbers := range [][]float64{x, cells} {
			for i := range numbers {
				numbers[i] = float64(r.IntN(100))
			}
		}
		shifts, weights := [3]int{r.IntN(2), r.IntN(10), r.IntN(41)}, [3]float64{2, 3, 5}
		want, wantDots := slices.Clone(cells), [3]float64{}
		for i := range x {
			want[i] = 0
			for j, shift := range shifts {
				want[i] += weights[j] * cells[i+shift]
				wantDots[j] += x[i] * cells[i+shift]
			}
		}
		if dots := pull(cells, x, &shifts, &weights); dots != wantDots || !slices.Equal(cells, want) {
			t.Fatalf("shifts %v give %v and %v, want %v and %v", shifts, dots, cells, wantDots, want)
		}
	}
}

func TestPull(t *testing.T) {
	checkPull(t, Pull)
	checkPull(t, func(cells, x []float64, shifts *[3]int, weights *[3]float64) (dots [3]float64) {
		pullPortable(cells, x, shifts, weights, &dots)
		return dots
	})
}
