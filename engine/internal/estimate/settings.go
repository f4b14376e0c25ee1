// Package estimate makes a component from a unit's records: it counts moves and hours as the rows
// go by, and fits rates and durations to the totals.
package estimate

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/markovcast/markovcast/engine/internal/fault"
	"github.com/markovcast/markovcast/engine/internal/model"
	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// These bound what one estimate holds, however many rows it is sent.
const (
	maxStates         = 100
	maxSnapshotStates = 12
	maxUnits          = 20_000
	maxCodes          = 100_000
	maxNameBytes      = 256
	maxSojournClasses = 400_000
)

const (
	microsPerHour = 3.6e9
	maxCapacity   = 1e30
	// maxSpanHours is longer than any two rows can be apart.
	maxSpanHours = 1e8
)

type state struct {
	name     string
	capacity float64
	excluded bool
}

// plan is the settings, checked and compiled. Its states run from failed to full.
type plan struct {
	*pb.EstimateSettings
	states []state
	levels *levels
	codes  map[string]int
	// defaultState is that of unlisted codes, or none.
	defaultState     int
	maxGap, minDwell int64
	forbidden        map[[2]int]bool

	violations []fault.Violation
}

// none stands for no state: a bad row, or nothing seen yet.
const none = -1

func compile(settings *pb.EstimateSettings) (*plan, error) {
	if settings == nil {
		return nil, fault.Invalid("settings", "is missing; send the settings in the first message")
	}
	p := &plan{EstimateSettings: settings, defaultState: none, maxGap: math.MaxInt64, forbidden: map[[2]int]bool{}}
	switch source := settings.States.(type) {
	case *pb.EstimateSettings_Levels:
		p.compileLevels(source.Levels)
	case *pb.EstimateSettings_StatusTable:
		p.compileStatuses(source.StatusTable)
	case *pb.EstimateSettings_Tallies:
		declareStates(p, "tallies.states", source.Tallies.GetStates())
	default:
		p.fail("levels", "is missing; give levels, status_table or tallies")
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	if settings.Name != "" {
		p.checkName("name", settings.Name)
	}
	if len(settings.CapacityUnit) > maxNameBytes {
		p.fail("capacity_unit", "is too long; shorten it to %d bytes", maxNameBytes)
	}
	for i, name := range settings.ExcludedStates {
		p.states[p.find(fmt.Sprintf("excluded_states[%d]", i), name)].excluded = true
	}
	if p.within("max_gap_hours", settings.MaxGapHours, 0, maxSpanHours) && settings.MaxGapHours > 0 {
		p.maxGap = int64(math.Round(settings.MaxGapHours * microsPerHour))
	}
	if p.within("min_dwell_hours", settings.MinDwellHours, 0, maxSpanHours) {
		p.minDwell = int64(math.Round(settings.MinDwellHours * microsPerHour))
	}
	if c := settings.Confidence; !(c >= 0 && c < 1) {
		p.fail("confidence", "is %v; give a number between 0 and 1, such as 0.95", c)
	}
	p.compileMethod()
	return p, p.err()
}

func (p *plan) compileMethod() {
	if _, known := pb.DurationFamily_name[int32(p.Durations)]; !known {
		p.fail("durations", "is not a family that this server knows")
	}
	for _, option := range []struct {
		field                string
		given, withSnapshots bool
	}{
		{"durations", p.Durations != 0, false}, {"min_dwell_hours", p.MinDwellHours != 0, false},
		{"max_gap_hours", p.MaxGapHours != 0, true}, {"snapshots", p.Snapshots != nil, true},
	} {
		if option.given && p.GetTallies() != nil {
			p.fail(option.field, "needs the rows themselves, which tallies lack; leave it out")
		} else if option.given && p.Snapshots != nil && !option.withSnapshots {
			p.fail(option.field, "needs the length of each visit, which snapshots do not show; leave one of them out")
		}
	}
	if p.Snapshots != nil && len(p.states) > maxSnapshotStates {
		p.fail("snapshots", "can be fitted for %d states, and there are %d; use fewer", maxSnapshotStates, len(p.states))
	}
	for i, pair := range p.Snapshots.GetForbidden() {
		field := fmt.Sprintf("snapshots.forbidden[%d]", i)
		p.forbidden[[2]int{p.find(field+".from_state", pair.GetFromState()), p.find(field+".to_state", pair.GetToState())}] = true
	}
}

type namedState interface {
	GetName() string
	GetCapacity() float64
}

func declareStates[S namedState](p *plan, field string, sources []S) {
	if len(sources) == 0 || len(sources) > maxStates {
		p.fail(field, "has %d states; give 1 to %d", len(sources), maxStates)
		return
	}
	for i, source := range sources {
		field := fmt.Sprintf("%s[%d]", field, i)
		p.checkName(field+".name", source.GetName())
		p.within(field+".capacity", source.GetCapacity(), 0, maxCapacity)
		if slices.ContainsFunc(p.states, func(s state) bool { return s.name == source.GetName() }) {
			p.fail(field+".name", "%.60q is used twice; give each state its own name", source.GetName())
		}
		p.states = append(p.states, state{name: source.GetName(), capacity: source.GetCapacity()})
	}
	slices.SortStableFunc(p.states, func(a, b state) int { return cmp.Compare(a.capacity, b.capacity) })
}

func (p *plan) compileStatuses(table *pb.StatusTable) {
	if declareStates(p, "status_table.states", table.GetStates()); len(p.violations) > 0 {
		return
	}
	p.codes = map[string]int{}
	for i, source := range table.States {
		field, index := fmt.Sprintf("status_table.states[%d].codes", i), p.find("", source.Name)
		for _, code := range source.Codes {
			key := codeKey(code)
			switch other, taken := p.codes[key]; {
			case len(p.codes) == maxCodes:
				p.fail(field, "makes more than %d codes; use default_state for the rest", maxCodes)
				return
			case key == "" || len(key) > maxNameBytes:
				p.fail(field, "holds a code of %d bytes; give 1 to %d", len(key), maxNameBytes)
			case taken && other != index:
				p.fail(field, "the code %q also means %q; give it one state", code, p.states[other].name)
			}
			p.codes[key] = index
		}
	}
	if table.DefaultState != "" {
		p.defaultState = p.find("status_table.default_state", table.DefaultState)
	}
}

// codeKey is the same for every spelling of a code.
func codeKey(code string) string {
	code = strings.ToLower(strings.TrimSpace(code))
	whole, fraction, _ := strings.Cut(code, ".")
	if n, err := strconv.ParseInt(whole, 10, 64); err == nil && strings.Trim(fraction, "0") == "" {
		return strconv.FormatInt(n, 10)
	}
	return code
}

// find returns a state's index. If there is no such state it fails, and returns the first.
func (p *plan) find(field, name string) int {
	index := slices.IndexFunc(p.states, func(s state) bool { return s.name == name })
	if index < 0 && len(p.violations) < maxViolations {
		p.fail(field, "%.60q is not a state; the states are %s", name, p.names(func(int) bool { return true }))
	}
	return max(index, 0)
}

// names lists the states that meet a condition.
func (p *plan) names(meets func(int) bool) string {
	var names []string
	for i, s := range p.states {
		if meets(i) {
			names = append(names, strconv.Quote(s.name))
		}
	}
	return shortList(names)
}

func shortList(items []string) string {
	const most = 8
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

func (p *plan) checkName(field, name string) {
	if strings.TrimSpace(name) == "" || len(name) > maxNameBytes || strings.ContainsAny(name, ":[") || strings.ContainsFunc(name, unicode.IsControl) {
		p.fail(field, "%.60q is not a name; give 1 to %d bytes with no ':', '[' or control character", name, maxNameBytes)
	}
}

func (p *plan) within(field string, x, low, high float64) bool {
	ok := x >= low && x <= high
	if !ok {
		p.fail(field, "is %v; give a number from %g to %g", x, low, high)
	}
	return ok
}

const maxViolations = 50

func (p *plan) fail(field, format string, args ...any) {
	if len(p.violations) < maxViolations {
		p.violations = append(p.violations, fault.Violation{Field: "settings." + field, Description: fmt.Sprintf(format, args...)})
	}
}

func (p *plan) err() error {
	if len(p.violations) == 0 {
		return nil
	}
	return &fault.InvalidError{Violations: p.violations}
}

// takeTallies fills the totals from the settings.
func (e *Estimator) takeTallies(tallies *pb.Tallies) error {
	for i, source := range tallies.States {
		e.within(fmt.Sprintf("tallies.states[%d].observed_hours", i), source.ObservedHours, 0, model.MaxHours)
		e.totals[e.find("", source.Name)].hours = source.ObservedHours
	}
	for i, move := range tallies.Transitions {
		field := fmt.Sprintf("tallies.transitions[%d]", i)
		before := len(e.violations)
		from, to := e.find(field+".from_state", move.GetFromState()), e.find(field+".to_state", move.GetToState())
		switch {
		case len(e.violations) > before || move.GetCount() == 0 || e.states[from].excluded || e.states[to].excluded:
		case from == to:
			e.fail(field+".to_state", "is %q, the state that it leaves; count only changes of state", move.ToState)
		case e.totals[from].hours == 0:
			e.fail(field+".count", "%q was left %d times but has no hours; give its hours", move.FromState, move.Count)
		default:
			e.totals[from].moves[to] += uint64(move.Count)
		}
	}
	if tallies.LastState != "" && e.states[e.find("tallies.last_state", tallies.LastState)].excluded {
		e.fail("tallies.last_state", "is excluded; name another state")
	}
	return e.err()
}
