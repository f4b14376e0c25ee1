package records

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/tabular"
)

// maxStates is as many as Estimate takes.
const maxStates = 100

// ErrNotTallies says that a table lacks the columns of tallies.
var ErrNotTallies = errors.New("these are not tallies")

var (
	targetName = tabular.Named(`^(to|to ?state|target|destination)$`)
	movesName  = tabular.Named(`counts?|transitions|events|moves|number|k|n`)
	spentName  = tabular.Named(`hours?|hrs?|h|days|time|exposure|t`)
)

// tallyReader gathers states and moves from either shape of table.
type tallyReader struct {
	table                            *tabular.Table
	from, to, count, spent, capacity *tabular.Column
	tallies                          *pb.Tallies
}

// ReadTallies reads counts and hours. Each row has a state with its capacity and hours, and either
// the columns to and count, or a column of counts for each state that it can go to.
func ReadTallies(t *tabular.Table) (tallies *pb.Tallies, capacityUnit string, err error) {
	r := &tallyReader{table: t, tallies: &pb.Tallies{}}
	var errs [5]error
	r.to, errs[0] = t.Choose("the state entered", "", "", t.Where(targetName))
	r.from, errs[1] = t.Choose("the state", "", "", t.Where(func(c *tabular.Column) bool { return c != r.to && stateName(c) }), tabular.Named(`^(from|state|from state)$`))
	r.spent, errs[2] = t.Choose("the time spent", "", "", t.Where(func(c *tabular.Column) bool { return c.Kind == tabular.Number && spentName(c) }))
	r.capacity, errs[3] = capacityColumn(t, "", "")
	if r.to != nil {
		r.count, errs[4] = t.Choose("the count", "", "", t.Where(movesName))
	}
	if r.from == nil && errs[1] == nil || r.spent == nil && errs[2] == nil || r.capacity == nil && errs[3] == nil {
		return nil, "", ErrNotTallies
	}
	if err := errors.Join(errs[:]...); err != nil {
		return nil, "", err
	}
	if r.to != nil && r.count == nil {
		return nil, "", t.Errorf(0, "no column holds the counts; call it count")
	}
	// The states come first, since a move can name one of a later row.
	for _, take := range []func(tabular.Row) error{r.takeState, r.takeMoves} {
		var left omissions
		for row, err := range t.Rows() {
			if err != nil {
				return nil, "", err
			}
			if isSummary(row) || !slices.ContainsFunc(t.Columns, func(c *tabular.Column) bool { return c != r.from && row.Cell(c) != "" }) {
				left.add("it is a total or a remark", row, row.Cells[0])
			} else if err := take(row); err != nil {
				return nil, "", err
			}
		}
		left.report(t)
	}
	for _, state := range r.tallies.States {
		if math.IsNaN(state.Capacity + state.ObservedHours) {
			return nil, "", t.Errorf(0, "%q lacks its capacity or its hours; give both in one of its rows", state.Name)
		}
		if r.to == nil && len(t.Where(func(c *tabular.Column) bool { return r.target(c) == state })) != 1 {
			return nil, "", t.Errorf(0, "one column must hold the moves into %q; call it \"to %s\"", state.Name, state.Name)
		}
	}
	t.Note("tallies of %s, with hours from %q and capacities from %q", plural(len(r.tallies.States), "state"), r.spent.Name, r.capacity.Name)
	capacityUnit, _ = powerUnit(r.capacity)
	return r.tallies, capacityUnit, nil
}

func (r *tallyReader) state(name string) *pb.StateTally {
	name = tabular.Fold(Name(name))
	if at := slices.IndexFunc(r.tallies.States, func(s *pb.StateTally) bool { return tabular.Fold(s.Name) == name }); at >= 0 {
		return r.tallies.States[at]
	}
	return nil
}

// target returns the state that a column of a matrix is for, if any.
func (r *tallyReader) target(c *tabular.Column) *pb.StateTally {
	if c == r.from || c == r.spent || c == r.capacity {
		return nil
	}
	return cmp.Or(r.state(c.Name), r.state(strings.TrimLeft(strings.TrimPrefix(tabular.Fold(c.Name), "to"), " _")))
}

func (r *tallyReader) takeState(row tabular.Row) error {
	t := r.table
	state := r.state(row.Cell(r.from))
	if state == nil {
		state = &pb.StateTally{Name: Name(row.Cell(r.from)), Capacity: math.NaN(), ObservedHours: math.NaN()}
		if r.tallies.States = append(r.tallies.States, state); state.Name == "" || len(r.tallies.States) > maxStates {
			return t.Errorf(row.Line, "each row needs a state in %q, and there can be %d of them", r.from.Name, maxStates)
		}
	}
	for i, into := range []*float64{&state.Capacity, &state.ObservedHours} {
		c := []*tabular.Column{r.capacity, r.spent}[i]
		x, err := optional(t, row, c)
		if err != nil {
			return err
		}
		if c == r.spent {
			x *= cmp.Or(hoursIn(c), 1)
		}
		if math.IsNaN(*into) {
			*into = x
		} else if !math.IsNaN(x) && x != *into {
			return t.Errorf(row.Line, "%q in column %q differs from an earlier row of %q; give the state's one figure", row.Cell(c), c.Name, state.Name)
		}
	}
	return t.CheckWidth(row)
}

func (r *tallyReader) takeMoves(row tabular.Row) error {
	t, from := r.table, r.state(row.Cell(r.from))
	for _, c := range t.Columns {
		to := r.state(row.Cell(r.to))
		if r.to == nil {
			to = r.target(c)
		}
		if r.to != nil && c != r.count || r.to == nil && to == nil {
			continue
		}
		count, err := countIn(t, row, c)
		switch cell := row.Cell(c); {
		case err != nil:
			return err
		case math.IsNaN(count) && to != from && strings.Trim(cell, "-") != "":
			return t.Errorf(row.Line, "%q in column %q is not a count; write 0 if there were no moves", cell, c.Name)
		case !(count > 0):
		case to == nil:
			return t.Errorf(row.Line, "%q has no row of its own; add one with its capacity and hours", row.Cell(r.to))
		case to == from:
			t.Warn("counts from a state to itself are left out")
		default:
			r.tallies.Transitions = append(r.tallies.Transitions, &pb.TransitionTally{FromState: from.Name, ToState: to.Name, Count: uint32(count)})
		}
	}
	return nil
}
