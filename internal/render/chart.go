package render

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/markovcast/markovcast/internal/trace"
)

const chartHeight = 6

// chart draws a curve from zero up to its peak, in eighths of a character.
func (p *page) chart(points []trace.Point, peak float64, terminalWidth int) {
	if len(points) < 2 {
		return
	}
	top := strconv.FormatFloat(peak, 'g', 3, 64)
	width := max(min(cmp.Or(terminalWidth, 80), 80)-len(top)-5, 16)
	heights := columnPeaks(points, width)
	blocks := []rune(" ▁▂▃▄▅▆▇█")
	for row := chartHeight - 1; row >= 0; row-- {
		bars := make([]rune, width)
		for i, height := range heights {
			bars[i] = blocks[min(max(int(math.Round(height/peak*chartHeight*8))-8*row, 0), 8)]
		}
		label := ""
		if row == chartHeight-1 {
			label = top
		}
		p.line("  %*s │%s", len(top), label, strings.TrimRight(string(bars), " "))
	}
	p.line("  %*s └%s", len(top), "0", strings.Repeat("─", width))
	first, last := exact(points[0].X), exact(points[len(points)-1].X)+" h"
	p.line("  %*s  %s%*s", len(top), "", first, max(width-len(first), 0), last)
}

// columnPeaks gives each column the highest point in it, or the curve's value if none falls there.
func columnPeaks(points []trace.Point, width int) []float64 {
	start, span := points[0].X, points[len(points)-1].X-points[0].X
	heights := make([]float64, width)
	previous := -1
	for i, point := range points {
		column := min(max(int((point.X-start)/span*float64(width)), 0), width-1)
		for between := previous + 1; i > 0 && between < column; between++ {
			from := points[i-1].Y
			heights[between] = from + (point.Y-from)*float64(between-previous)/float64(column-previous)
		}
		heights[column], previous = max(heights[column], point.Y), column
	}
	return heights
}
