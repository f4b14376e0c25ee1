// Package firstgc, once imported, lets the heap reach 16 MiB rather than 4 before garbage is first
// collected, which spares a short command any collection at all. GOGC overrides it.
//
// The libraries' initialisers alone pass 4 MiB. A package with so few imports runs before most of them.
package firstgc

import (
	"os"
	"runtime"
	"runtime/debug"
)

func init() {
	if os.Getenv("GOGC") == "" {
		usual := debug.SetGCPercent(400)
		runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
	}
}
