// Package trace keeps a curve of any length in constant memory, with its peaks and troughs.
package trace

// Point is one value of a curve.
type Point struct{ X, Y float64 }

// Trace keeps the lowest and the highest point of each of a fixed number of runs of points, and the
// first and the last point.
type Trace struct {
	runLength, inRun uint64
	kept             []Point
	low, high, last  Point
}

// New returns a trace for the given number of points, divided into at most so many runs.
func New(points uint64, runs int) *Trace {
	return &Trace{runLength: points/uint64(runs) + 1}
}

// Add appends a point. X must rise.
func (t *Trace) Add(x, y float64) {
	t.last = Point{x, y}
	if len(t.kept) == 0 {
		t.kept = append(t.kept, t.last)
	}
	if t.inRun == 0 || y < t.low.Y {
		t.low = t.last
	}
	if t.inRun == 0 || y > t.high.Y {
		t.high = t.last
	}
	if t.inRun++; t.inRun == t.runLength {
		t.kept, t.inRun = t.withRun(t.kept), 0
	}
}

// Points returns what was kept, in order of X.
func (t *Trace) Points() []Point {
	if len(t.kept) == 0 {
		return nil
	}
	return appendNew(t.withRun(append([]Point(nil), t.kept...)), t.last)
}

// Peak returns the first of the highest points.
func (t *Trace) Peak() Point {
	var peak Point
	for i, p := range t.Points() {
		if i == 0 || p.Y > peak.Y {
			peak = p
		}
	}
	return peak
}

func (t *Trace) withRun(points []Point) []Point {
	if t.low.X < t.high.X {
		return appendNew(appendNew(points, t.low), t.high)
	}
	return appendNew(appendNew(points, t.high), t.low)
}

func appendNew(points []Point, p Point) []Point {
	if p.X > points[len(points)-1].X {
		return append(points, p)
	}
	return points
}
