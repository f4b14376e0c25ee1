package render

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// NewUpdateWriter returns what writes an asset's updates one after another, as table, csv, json or messages.
func NewUpdateWriter(out io.Writer, name, format string, allColumns bool) func(*pb.Update) error {
	switch format {
	case "csv":
		return (&CSV{Out: out, AllColumns: allColumns}).update
	case "json":
		return (&JSONLines{Out: out}).update
	case "messages":
		return func(update *pb.Update) error { return JSON(out, update, "") }
	}
	return func(update *pb.Update) error {
		if err := UpdatePage(out, name, update, "", 0); err != nil {
			return err
		}
		_, err := fmt.Fprintln(out)
		return err
	}
}

func leadingFields(update *pb.Update) []Field {
	issued := update.GetIssuedAt().AsTime().Format("2006-01-02T15:04:05.000Z")
	return []Field{{"revision", update.GetRevision()}, {"issued_at", issued}, {"stale", update.GetStale()}}
}

func writeFrames(w Writer, update *pb.Update, leading ...Field) error {
	w = Checked(w)
	if err := w.Begin(update.GetHeader(), leading...); err != nil {
		return err
	}
	for _, frame := range update.GetFrames() {
		if err := w.Frame(frame); err != nil {
			return err
		}
	}
	return w.End(update.GetSummary())
}

// update writes a failed one as a row with no figures, which puts an end to the rows before it.
func (c *CSV) update(update *pb.Update) error {
	c.Trailing = nil
	for _, alarm := range update.GetAlarms() {
		c.Trailing = append(c.Trailing, Field{"alarm:" + alarm.GetName(), alarmValue(alarm)})
	}
	leading := leadingFields(update)
	if update.GetFailure() == nil {
		return writeFrames(c, update, leading...)
	}
	var rows [][]string
	if c.names == nil {
		var l layout
		l.addFields(leading)
		l.addStandard(&pb.ForecastHeader{})
		c.names, rows = l.names, [][]string{l.names}
	}
	row := make([]string, len(c.names))
	for _, field := range slices.Concat(leading, c.Trailing) {
		if at := slices.Index(c.names, field.Name); at >= 0 {
			row[at] = fmt.Sprint(field.Value)
		}
	}
	return csv.NewWriter(c.Out).WriteAll(append(rows, row))
}

func (j *JSONLines) update(update *pb.Update) error {
	leading := leadingFields(update)
	if len(update.GetAlarms()) > 0 {
		raised := map[string]any{}
		for _, alarm := range update.GetAlarms() {
			raised[alarm.GetName()] = alarmValue(alarm)
		}
		leading = append(leading, Field{"alarms", raised})
	}
	failure := update.GetFailure()
	if failure == nil {
		return writeFrames(j, update, append(leading, Field{"frame_count", len(update.GetFrames())})...)
	}
	line := map[string]any{"failure": map[string]string{"reason": failure.GetReason(), "description": failure.GetDescription()}}
	for _, field := range leading {
		line[field.Name] = field.Value
	}
	return json.NewEncoder(j.Out).Encode(line)
}

// remarks lists what a user must know of an update beside its figures.
func remarks(update *pb.Update) []string {
	var text bytes.Buffer
	if failure := update.GetFailure(); failure != nil {
		Warn(&text, "there is no forecast: "+failure.GetDescription())
	}
	for _, notice := range update.GetNotices() {
		Warn(&text, notice.GetDescription())
	}
	if update.GetHeader() != nil {
		_ = writeFrames(&Notes{Out: &text}, update) // the figures' own writer reports a faulty frame
	}
	return slices.Collect(strings.Lines(text.String()))
}

// UpdateNotes writes remarks and alarms as they change, for formats that have no place for them.
type UpdateNotes struct {
	Out io.Writer

	written []string
	raised  map[string]bool
	// warned is set while the user knows that the last update is not to be trusted.
	warned bool
}

// Update writes what is new in an update.
func (n *UpdateNotes) Update(update *pb.Update) {
	lines, raised := remarks(update), map[string]bool{}
	for _, line := range lines {
		if !slices.Contains(n.written, line) {
			fmt.Fprint(n.Out, line)
		}
	}
	for _, alarm := range update.GetAlarms() {
		if raised[alarm.GetName()] = alarm.GetRaised(); alarm.GetRaised() != n.raised[alarm.GetName()] {
			fmt.Fprintf(n.Out, "alarm: %s: %s\n", Printable(alarm.GetName()), strings.Join(alarmCells(alarm), ", "))
		}
	}
	n.written, n.raised, n.warned = lines, raised, update.GetStale()
}

// Heartbeat warns once if the last update has gone out of date.
func (n *UpdateNotes) Heartbeat(heartbeat *pb.Heartbeat) {
	if heartbeat.GetStale() && !n.warned && n.raised != nil {
		n.warned = true
		Warn(n.Out, "the last update is no longer current")
	}
}

// alarmValue is nil for an alarm that is not raised but could not be judged, which must not read as clear.
func alarmValue(alarm *pb.AlarmStatus) any {
	if alarm.GetUnknown() && !alarm.GetRaised() {
		return nil
	}
	return alarm.GetRaised()
}

func alarmCells(alarm *pb.AlarmStatus) []string {
	state, value := "clear", "no figure"
	if alarm.GetRaised() {
		state = "RAISED"
	} else if alarm.GetUnknown() {
		state = "UNKNOWN"
	}
	if alarm.Value != nil {
		value = fmt.Sprintf("%s at %s h", rounded(alarm.GetValue()), rounded(alarm.GetTimeHours()))
	}
	return []string{state, value}
}

// UpdatePage writes an update for people, the most urgent things first. doubt, if not empty, is why
// the update, which may be nil, is not current.
func UpdatePage(out io.Writer, name string, update *pb.Update, doubt string, width int) error {
	var p page
	state := "current"
	if doubt != "" {
		state = "NOT CURRENT"
	} else if update.GetStale() {
		state = "STALE"
	}
	if update == nil {
		p.line("%s: %s", Label(name, nameWidth), state)
	} else {
		p.line("%s: %s, revision %d, issued %s", Label(name, nameWidth), state, update.GetRevision(), update.GetIssuedAt().AsTime().Format(time.RFC3339))
	}
	if doubt != "" {
		p.line("%s", Printable(doubt))
	}
	p.WriteString(strings.Join(remarks(update), ""))
	var alarms [][]string
	for _, alarm := range update.GetAlarms() {
		alarms = append(alarms, append([]string{Label(alarm.GetName(), nameWidth)}, alarmCells(alarm)...))
	}
	if len(alarms) > 0 {
		slices.SortStableFunc(alarms, func(a, b []string) int { return strings.Compare(a[1], b[1]) })
		p.line("")
		p.list(3, []string{"alarm", "state", "worst"}, alarms, listLength)
	}
	if update != nil {
		p.inputs(update.GetInputs(), listLength)
	}
	if update.GetHeader() != nil {
		p.line("")
		if err := writeFrames(&Table{Out: &p, Width: width}, update); err != nil {
			return err
		}
	}
	_, err := p.WriteTo(out)
	return err
}
