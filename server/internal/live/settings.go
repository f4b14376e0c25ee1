package live

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

func (p *plan) refresh() time.Duration {
	return seconds(cmp.Or(p.study.GetLive().GetRefreshSeconds(), 60))
}

func (p *plan) clockSkew() time.Duration {
	if settings := p.study.GetLive(); settings != nil && settings.ClockSkewSeconds != nil {
		return seconds(*settings.ClockSkewSeconds)
	}
	return time.Minute
}

// staleAfter is zero for a component that is trusted for ever.
func (p *plan) staleAfter(component string) time.Duration {
	if own := p.study.GetLive().GetComponents()[component]; own != nil && own.StaleAfterSeconds != nil {
		return seconds(*own.StaleAfterSeconds)
	}
	return seconds(p.study.GetLive().GetStaleAfterSeconds())
}

// checkSettings checks the live settings against the system, and against the header of its forecast.
func (p *plan) checkSettings(header *pb.ForecastHeader) error {
	const day, decade = 86400, 3650 * 86400
	var f faults
	settings := p.study.GetLive()
	f.checkSeconds("live.refresh_seconds", settings.GetRefreshSeconds(), 0.1, day)
	f.checkSeconds("live.stale_after_seconds", settings.GetStaleAfterSeconds(), 0.001, decade)
	f.checkSeconds("live.clock_skew_seconds", settings.GetClockSkewSeconds(), 0, day)
	states := map[string]bool{}
	for _, component := range p.components {
		for _, state := range component.States {
			states[state.Name] = true
		}
	}
	for _, code := range slices.Sorted(maps.Keys(settings.GetStatusCodes())) {
		if state := settings.StatusCodes[code]; !states[state] {
			f.add(fmt.Sprintf("live.status_codes[%q]", code), "no component has the state %.256q", state)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(settings.GetComponents())) {
		field, own := fmt.Sprintf("live.components[%q]", name), settings.Components[name]
		if p.components[name] == nil {
			f.add(field, "there is no such component; give its name without a copy's number")
			continue
		}
		f.checkSeconds(field+".stale_after_seconds", own.GetStaleAfterSeconds(), 0.001, decade)
		for _, code := range slices.Sorted(maps.Keys(own.GetStatusCodes())) {
			f.checkState(fmt.Sprintf("%s.status_codes[%q]", field, code), p.components[name], own.StatusCodes[code])
		}
	}
	checkAlarms(&f, settings.GetAlarms(), header)
	return f.err()
}
