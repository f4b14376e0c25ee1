package kernel

// multiplyVector needs at least one bundle.
//
//go:noescape
func multiplyVector(dst, x []float64, bundles []bundle, steps []packedStep, least float64)
