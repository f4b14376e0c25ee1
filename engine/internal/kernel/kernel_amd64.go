package kernel

import "golang.org/x/sys/cpu"

var vectorized = cpu.X86.HasAVX2 && cpu.X86.HasFMA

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
