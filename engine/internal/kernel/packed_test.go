package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Small whole numbers make every sum exact, in any order.
func TestPackedProduct(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, rows := range []int{0, 1, 3, 4, 5, 100, 2*packWindow + 7} {
		x := make([]float64, 50)
		for j := range x {
			x[j] = float64(random.IntN(9))
		}
		start, column, value := []int32{1}, []int32{-1}, []float64{1} // the first entry is another matrix's
		want := make([]float64, rows)
		for i := range want {
			for range random.IntN([]int{1, 6, 3 * longestLane}[random.IntN(3)]) {
				j, v := random.IntN(len(x)), float64(random.IntN(9))
				column, value = append(column, int32(j)), append(value, v)
				want[i] += v * x[j]
			}
			start = append(start, int32(len(column)))
		}
		p := Pack(start, column, value)
		chosen, portable := slices.Repeat([]float64{7}, rows), make([]float64, rows)
		p.Multiply(chosen, x)
		multiplyPortable(portable, x, p.bundles, p.steps, leastSum)
		if !slices.Equal(chosen, want) || !slices.Equal(portable, want) {
			t.Errorf("%d rows: got %v and %v, want %v", rows, chosen, portable, want)
		}
	}
}

func TestPackedProductDropsTinySums(t *testing.T) {
	got := make([]float64, 2)
	Pack([]int32{0, 1, 2}, []int32{0, 0}, []float64{0x1p-100, 1}).Multiply(got, []float64{0x1p-900})
	if want := []float64{0, 0x1p-900}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
