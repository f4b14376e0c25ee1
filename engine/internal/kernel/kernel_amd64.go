package kernel

import "golang.org/x/sys/cpu"

var vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// wideRegisters lets mixVector do the same operations eight cells at a time, with the same result to
// the bit. VBMI2 marks the processors that do not slow down for it.
var wideRegisters = cpu.X86.HasAVX512F && cpu.X86.HasAVX512VBMI2

//go:noescape
func addScaledVector(dst, src []float64, a float64)

// dotVector needs a length that is a positive multiple of 16.
//
//go:noescape
func dotVector(x, y []float64) float64

// momentsVector needs a length that is a positive multiple of 8.
//
//go:noescape
func momentsVector(x []float64, up, down float64) (rising, falling float64)

// mixVector needs a length that is a positive multiple of Block.
//
//go:noescape
func mixVector(dst, src []float64, origin int, shifts []int, weights []float64)

// pullVector needs a length of x that is a positive multiple of 8.
//
//go:noescape
func pullVector(cells, x []float64, shifts *[3]int, weights, dots *[3]float64)
