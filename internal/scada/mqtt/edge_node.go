package mqtt

import (
	"time"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/scada"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

var (
	datatypes = map[scada.Kind]uint32{scada.Number: typeDouble, scada.Flag: typeBoolean, scada.Counter: typeInt64, scada.Instant: typeDateTime, scada.Text: typeString}
	qualities = map[pb.Quality]uint32{scada.Good: qualityGood, scada.Uncertain: qualityStale, scada.Bad: qualityBad}
)

// edgeNode publishes the outputs as the metrics of the bridge's own Sparkplug node.
type edgeNode struct {
	address
	// birthCount pairs this connection's births with its death.
	birthCount int64
	commanded  chan<- struct{}

	seq uint8
	// shown is what readers have, by metric. It is nil while a birth is due.
	shown map[string]scada.Value
}

func newEdgeNode(name string, connections uint64, commanded chan<- struct{}) *edgeNode {
	at, _ := parseAddress(name) // New has checked it
	return &edgeNode{address: at, birthCount: int64(uint8(connections)), commanded: commanded}
}

func (n *edgeNode) filters() []string { return []string{n.topic("NCMD")} }

// receive heeds the one command that there is. Outputs cannot be written from outside.
func (n *edgeNode) receive(m message, _ time.Time) {
	if m.topic != n.topic("NCMD") || m.retained {
		return
	}
	if p, err := decode(m.payload); err == nil && findMetric(p, rebirthCommand).GetBooleanValue() {
		n.shown = nil
		scada.Wake(n.commanded)
	}
}

func (n *edgeNode) will(scada.Snapshot) message {
	now := time.Now()
	death := encode(n.topic("NDEATH"), &schema.Payload{Timestamp: milliseconds(now), Metrics: []*schema.Metric{newMetric(birthDeathCount, typeInt64, n.birthCount, now)}})
	death.qos = 1
	return death
}

func (n *edgeNode) part(parting scada.Snapshot, now time.Time) []message {
	return append(n.publish(parting, now), n.will(parting))
}

// publish gives a birth if one is due, and else the metrics that changed.
func (n *edgeNode) publish(s scada.Snapshot, now time.Time) []message {
	p, kind := &schema.Payload{Timestamp: milliseconds(now)}, "NDATA"
	if n.shown == nil {
		n.shown, n.seq, kind = map[string]scada.Value{}, 0, "NBIRTH"
		p.Metrics = []*schema.Metric{newMetric(birthDeathCount, typeInt64, n.birthCount, now), newMetric(rebirthCommand, typeBoolean, false, now)}
	}
	for _, value := range s.Values {
		if n.shown[value.Tag] == value {
			continue
		}
		n.shown[value.Tag] = value
		metric := newMetric(value.Tag, datatypes[scada.KindOf(value.Figure)], value.Data, now)
		metric.Properties = &schema.Properties{
			Keys:   []string{qualityProperty},
			Values: []*schema.Property{{Type: new(uint32(typeInt32)), Value: &schema.Property_IntValue{IntValue: qualities[value.Quality]}}},
		}
		if kind == "NDATA" {
			metric.Datatype = nil
		}
		p.Metrics = append(p.Metrics, metric)
	}
	if len(p.Metrics) == 0 {
		return nil
	}
	p.Seq = new(uint64(n.seq))
	n.seq++
	return []message{encode(n.topic(kind), p)}
}

func newMetric(name string, datatype uint32, data any, now time.Time) *schema.Metric {
	metric := &schema.Metric{Name: &name, Datatype: &datatype, Timestamp: milliseconds(now)}
	switch data := data.(type) {
	case float64:
		metric.Value = &schema.Metric_DoubleValue{DoubleValue: data}
	case bool:
		metric.Value = &schema.Metric_BooleanValue{BooleanValue: data}
	case int64:
		metric.Value = &schema.Metric_LongValue{LongValue: uint64(data)}
	case time.Time:
		metric.Value = &schema.Metric_LongValue{LongValue: *milliseconds(data)}
	case string:
		metric.Value = &schema.Metric_StringValue{StringValue: data}
	default:
		metric.IsNull = new(true)
	}
	return metric
}
