package renewal

import (
	"slices"

	"github.com/markovcast/markovcast/engine/internal/space"
)

// Sudden is an instant at which fixed times end with a probability above zero, which no rate can express.
type Sudden struct {
	Hours   float64
	Channel int
}

// addCounters gives each counted channel a free state after the sink, into which every counted expiry also
// leads. The equations are linear, so they carry this second copy along like any probability.
func (s *solver) addCounters() {
	p := *s.Process
	s.Process, p.Clocks = &p, slices.Clone(p.Clocks)
	counterOf := map[int]int32{}
	for i := range s.sink {
		timers := slices.Clone(p.Clocks[i].Timers)
		for k, timer := range timers {
			for _, expiry := range timer.Expiry {
				channel, counted := p.Counted[[2]int32{i, expiry.To}]
				if !counted {
					continue
				}
				if _, known := counterOf[channel]; !known {
					counterOf[channel], s.counters = s.shown(), append(s.counters, channel)
					s.familyOf, s.place = append(s.familyOf, nil), append(s.place, 0)
				}
				timers[k].Expiry = append(slices.Clip(timers[k].Expiry), space.Expiry{To: counterOf[channel], Probability: expiry.Probability})
			}
		}
		p.Clocks[i].Timers = timers
	}
}

// recordCounts adds the counters' rates of growth during a step to a segment.
func (m *marcher) recordCounts(s *step, g *segment) {
	for k, channel := range m.counters {
		counter := m.sink + 1 + int32(k)
		grown := level(-m.free[counter])
		grown.addScaled(1, m.probabilities(s, counter))
		rates := differentiate.times(&grown)
		for d, coefficient := range densityOf(&rates) {
			g.channels[channel][d] += coefficient / s.width
		}
	}
}

// recordSudden notes the counters that arrivals make jump.
func (m *marcher) recordSudden(arrivals []float64) {
	for k, channel := range m.counters {
		if m.solution != nil && arrivals[int(m.sink)+1+k] > m.trifle() {
			m.solution.Sudden = append(m.solution.Sudden, Sudden{m.now.hours, channel})
		}
	}
}
