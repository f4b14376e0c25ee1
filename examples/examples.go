// Package examples holds the example files, so that the command carries them wherever it is installed.
package examples

import "embed"

// Files are the studies and the records to estimate from.
//
//go:embed *.yaml *.csv
var Files embed.FS
