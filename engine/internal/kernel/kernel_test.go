package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// wholeNumbers are small, so every order of summing them gives the same exact result.
func wholeNumbers(r *rand.Rand, n int) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = float64(r.IntN(100))
	}
	return x
}

func TestLoopsMatchTheirDefinitions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for n := range 140 {
		x, y := wholeNumbers(r, n), wholeNumbers(r, n+1)
		scaled := slices.Clone(y)
		var dot, rising, falling float64
		for i, v := range x {
			scaled[i] += 3 * v
			dot, rising, falling = dot+v*y[i], rising+v*float64(5+i), falling+v*float64(200-i)
		}
		for _, add := range []func(dst, src []float64, a float64){AddScaled, addScaledPortable} {
			got := slices.Clone(y)
			if add(got[:n], x, 3); !slices.Equal(got, scaled) {
				t.Fatalf("AddScaled of %d cells = %v, want %v", n, got, scaled)
			}
		}
		if Dot(x, y) != dot || dotPortable(x, y) != dot {
			t.Fatalf("Dot of %d cells = %v and %v, want %v", n, Dot(x, y), dotPortable(x, y), dot)
		}
		for _, moments := range []func([]float64, float64, float64) (float64, float64){Moments, momentsPortable} {
			if up, down := moments(x, 5, 200); up != rising || down != falling {
				t.Fatalf("Moments of %d cells = %v, %v, want %v, %v", n, up, down, rising, falling)
			}
		}
	}
}

var mixes = []func(dst, src []float64, origin int, shifts []int, weights []float64){Mix, mixPortable}

func TestMixInPlaceMatchesItsDefinition(t *testing.T) {
	const origin = 50
	r := rand.New(rand.NewPCG(3, 4))
	for n := range 200 {
		shifts := r.Perm(origin)[:1+r.IntN(6)]
		slices.Sort(shifts)
		src, weights := wholeNumbers(r, origin+n+1), wholeNumbers(r, len(shifts))
		want := slices.Clone(src)
		for i := origin; i < origin+n; i++ {
			want[i] = 0
			for j, shift := range shifts {
				want[i] += weights[j] * src[i-shift]
			}
		}
		for _, mix := range mixes {
			got := slices.Clone(src)
			if mix(got[origin:origin+n], got, origin, shifts, weights); !slices.Equal(got, want) {
				t.Fatalf("%d cells, shifts %v: got %v, want %v", n, shifts, got, want)
			}
		}
	}
}

func TestMixFlushesSubnormalsOnlyWhileItRuns(t *testing.T) {
	for _, mix := range mixes {
		cells := slices.Repeat([]float64{1e-300}, 2*Block+5)
		tiny := cells[0]
		if mix(cells, cells, 0, []int{0}, []float64{1e-10}); slices.Max(cells) != 0 {
			t.Errorf("subnormal cells remain: %v", cells)
		}
		if math.Float64bits(tiny*1e-10) == 0 {
			t.Error("the processor was left flushing to zero")
		}
	}
}

func TestMixRefusesToReadOutsideItsSource(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	Mix(make([]float64, Block), make([]float64, Block), 0, []int{0, 1}, []float64{1, 1})
}

func BenchmarkBareTable(b *testing.B)         { bareTable(b, Mix) }
func BenchmarkBareTablePortable(b *testing.B) { bareTable(b, mixPortable) }

// bareTable is the vector loop alone over one table like fleet-1000's: 1000 three-state units on
// 12,000 cells.
func bareTable(b *testing.B, mix func(dst, src []float64, origin int, shifts []int, weights []float64)) {
	const pad, cells = 608, 12000
	table, shifts, weights := make([]float64, pad+cells), make([]int, 3), []float64{0.96, 0.02, 0.02}
	for b.Loop() {
		clear(table)
		table[pad] = 1
		for unit := range 1000 {
			shifts[2] = 20 + unit*379%580
			shifts[1] = shifts[2] * 2 / 5
			mix(table[pad:], table, pad, shifts, weights)
		}
	}
}
