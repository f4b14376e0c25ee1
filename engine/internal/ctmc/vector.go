package ctmc

import "gonum.org/v1/gonum/floats"

func addScaled(dst, src []float64, a float64) { floats.AddScaled(dst, a, src) }
