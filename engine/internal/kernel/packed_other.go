//go:build !amd64

package kernel

var multiplyVector = multiplyPortable
