//go:build !amd64

package kernel

const vectorized = false

var (
	addScaledVector = addScaledPortable
	dotVector       = dotPortable
	momentsVector   = momentsPortable
	mixVector       = mixPortable
	pullVector      = pullPortable
)
