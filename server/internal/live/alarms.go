package live

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// figure returns what reads a named figure from a forecast's frames, or nil if they do not have it.
func figure(name string, header *pb.ForecastHeader) func(*pb.Frame) float64 {
	kind, rest, _ := strings.Cut(name, ":")
	if i := slices.Index(header.GetSets(), rest); kind == "set" && i >= 0 {
		return func(frame *pb.Frame) float64 { return frame.SetProbabilities[i] }
	}
	if kind == "p" {
		if i := slices.IndexFunc(header.GetStates(), func(s *pb.StateName) bool { return s.Component+":"+s.State == rest }); i >= 0 {
			return func(frame *pb.Frame) float64 { return frame.StateProbabilities[i] }
		}
	}
	for _, standard := range []struct {
		column, field string
		present       bool
		of            func(*pb.Frame) float64
	}{
		{"for", "forced_outage_rate", true, (*pb.Frame).GetForcedOutageRate},
		{"lolp", "loss_of_load_probability", true, (*pb.Frame).GetLossOfLoadProbability},
		{"availability", "availability", true, (*pb.Frame).GetAvailability},
		{"expected_capacity", "expected_capacity", true, (*pb.Frame).GetExpectedCapacity},
		{"ecd", "expected_capacity_deficiency", header.GetHasDemand(), (*pb.Frame).GetExpectedCapacityDeficiency},
		{"eens", "expected_energy_not_supplied", header.GetHasDemand(), (*pb.Frame).GetExpectedEnergyNotSupplied},
		{"lole_hours", "loss_of_load_expectation_hours", true, (*pb.Frame).GetLossOfLoadExpectationHours},
		{"reliability", "reliability", header.GetHasReliability(), (*pb.Frame).GetReliability},
	} {
		if standard.present && (strings.EqualFold(name, standard.column) || name == standard.field) {
			return standard.of
		}
	}
	return nil
}

// levels returns an alarm's levels times a sign that makes higher worse.
func levels(alarm *pb.Alarm) (sign, raiseAbove, clearAt float64) {
	sign, raiseAbove = 1, alarm.GetAbove()
	if below, ok := alarm.GetThreshold().(*pb.Alarm_Below); ok {
		sign, raiseAbove = -1, -below.Below
	}
	if alarm.ClearAt == nil {
		return sign, raiseAbove, raiseAbove
	}
	return sign, raiseAbove, sign * *alarm.ClearAt
}

func checkAlarms(f *faults, alarms []*pb.Alarm, header *pb.ForecastHeader) {
	const maxAlarms = 1000
	if len(alarms) > maxAlarms {
		f.add("live.alarms", "has %d alarms; give at most %d", len(alarms), maxAlarms)
		return
	}
	// A demand can be put later.
	header = &pb.ForecastHeader{HasDemand: true, HasReliability: header.HasReliability, Sets: header.Sets, States: header.States, HorizonHours: header.HorizonHours}
	for i, alarm := range alarms {
		field := fmt.Sprintf("live.alarms[%d]", i)
		f.checkName(field+".name", alarm.Name)
		if slices.ContainsFunc(alarms[:i], func(other *pb.Alarm) bool { return other.Name == alarm.Name }) {
			f.add(field+".name", "is used twice; give each alarm its own name")
		}
		if figure(alarm.Figure, header) == nil {
			f.add(field+".figure", "the forecast has no figure %.256q; give for, lolp, availability, expected_capacity, ecd, eens, lole_hours, "+
				"set:NAME, or if the output has them, reliability or p:COMPONENT:STATE", alarm.Figure)
		}
		if hours := alarm.GetWithinHours(); !(hours >= 0 && hours <= header.HorizonHours) {
			f.add(field+".within_hours", "is %v; give from 0 to the horizon, %v", hours, header.HorizonHours)
		}
		switch _, raiseAbove, clearAt := levels(alarm); {
		case alarm.Threshold == nil || math.IsNaN(raiseAbove) || math.IsInf(raiseAbove, 0):
			f.add(field, "has no threshold; give a number as above or below")
		case !(clearAt <= raiseAbove) || math.IsInf(clearAt, 0):
			f.add(field+".clear_at", "is %v, where the alarm is raised; put it on the safe side of the threshold", *alarm.ClearAt)
		}
	}
}

// judgeAlarms adds the alarms' statuses to an update. It takes and returns the times at which those
// that are raised were raised.
func (p *plan) judgeAlarms(update *pb.Update, before map[string]time.Time) map[string]time.Time {
	after := map[string]time.Time{}
	for _, alarm := range p.study.GetLive().GetAlarms() {
		status := &pb.AlarmStatus{Name: alarm.Name, Unknown: true}
		sign, raiseAbove, clearAt := levels(alarm)
		lead := p.study.Scenario.HorizonHours
		if alarm.WithinHours != nil {
			lead = *alarm.WithinHours
		}
		worst, of := math.Inf(-1), figure(alarm.Figure, update.Header)
		for i := 0; of != nil && i < len(update.Frames) && status.Unknown; i++ {
			frame := update.Frames[i]
			if value := of(frame); sign*value > worst {
				worst, status.Value, status.TimeHours = sign*value, &value, frame.TimeHours
			}
			status.Unknown = frame.TimeHours < lead
		}
		since, wasRaised := before[alarm.Name]
		if status.Raised = worst > raiseAbove || wasRaised && (status.Unknown || worst > clearAt); status.Raised {
			if !wasRaised {
				since = update.IssuedAt.AsTime()
			}
			after[alarm.Name], status.RaisedAt = since, timestamppb.New(since)
		}
		update.Alarms = append(update.Alarms, status)
	}
	return after
}
