package mqtt

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/internal/scada"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

// What the Sparkplug specification fixes.
const (
	namespace       = "spBv1.0"
	birthDeathCount = "bdSeq"
	rebirthCommand  = "Node Control/Rebirth"
	qualityProperty = "Quality"

	qualityBad   = 0
	qualityGood  = 192
	qualityStale = 500

	typeInt8     = 1
	typeInt16    = 2
	typeInt32    = 3
	typeInt64    = 4
	typeDouble   = 10
	typeBoolean  = 11
	typeString   = 12
	typeDateTime = 13
	typeTemplate = 19
)

// address names an edge node, or one of its devices.
type address struct{ group, node, device string }

func parseAddress(text string) (a address, ok bool) {
	parts := strings.Split(text, "/")
	if len(parts) < 2 || len(parts) > 3 || slices.Contains(parts, "") || !isTopic(text) {
		return a, false
	}
	return address{parts[0], parts[1], strings.Join(parts[2:], "")}, true
}

func (a address) edge() address { return address{group: a.group, node: a.node} }

func (a address) topic(kind string) string {
	return strings.TrimSuffix(strings.Join([]string{namespace, a.group, kind, a.node, a.device}, "/"), "/")
}

// parseTopic returns no kind for a topic that is not Sparkplug's.
func parseTopic(topic string) (kind string, from address) {
	parts := strings.Split(topic, "/")
	if len(parts) < 4 || parts[0] != namespace {
		return "", from
	}
	kind = parts[2]
	from, ok := parseAddress(strings.Join(slices.Delete(parts, 2, 3)[1:], "/"))
	if !ok || strings.HasPrefix(kind, "D") != (from.device != "") {
		return "", from
	}
	return kind, from
}

func checkSparkplug(config *scada.Config, f *scada.Faults) {
	name := config.GetMqtt().SparkplugNode
	own, ok := parseAddress(name)
	if name != "" && (!ok || own.device != "") {
		f.Add("mqtt.sparkplug_node", "give GROUP/NODE, without +, # or control characters")
	}
	for i, input := range config.Inputs {
		switch from, ok := parseAddress(input.Source); {
		case input.Source == "":
		case !ok:
			f.Add(scada.InputField(i, "source"), "give GROUP/NODE or GROUP/NODE/DEVICE, without +, # or control characters")
		case from.edge() == own:
			f.Add(scada.InputField(i, "source"), "is the bridge's own sparkplug_node; give the bridge a name that no other node has")
		case input.Json != nil || input.Online != nil || input.MaxSilenceSeconds != nil:
			f.Add(fmt.Sprintf("inputs[%d]", i), "json, online and max_silence_seconds are not for Sparkplug, which has births and deaths")
		}
	}
	for i, output := range config.Outputs {
		if name != "" && (output.Tag == birthDeathCount || strings.HasPrefix(output.Tag, "Node Control/")) {
			f.Add(scada.OutputField(i, "tag"), "Sparkplug keeps this name for itself")
		} else if name != "" && output.Plain {
			f.Add(scada.OutputField(i, "plain"), "is not for Sparkplug")
		}
	}
}

func decode(data []byte) (*schema.Payload, error) {
	const deepest = 64
	if len(data) > maxPayloadBytes {
		return nil, fmt.Errorf("it is larger than %d MiB", maxPayloadBytes>>20)
	}
	p := &schema.Payload{}
	return p, proto.UnmarshalOptions{DiscardUnknown: true, RecursionLimit: deepest}.Unmarshal(data, p)
}

func encode(topic string, p *schema.Payload) message {
	data, _ := proto.Marshal(p) // proto2 without required fields cannot fail
	return message{topic: topic, payload: data}
}

func milliseconds(t time.Time) *uint64 { return new(uint64(t.UnixMilli())) }

// valueOf reads a metric as the type that its birth gave. Signed numbers travel in unsigned fields.
func valueOf(metric *schema.Metric, datatype uint32) any {
	var whole uint64
	switch value := metric.Value.(type) {
	case *schema.Metric_IntValue:
		whole = uint64(value.IntValue)
	case *schema.Metric_LongValue:
		whole = value.LongValue
	case *schema.Metric_FloatValue:
		return value.FloatValue
	case *schema.Metric_DoubleValue:
		return value.DoubleValue
	case *schema.Metric_BooleanValue:
		return value.BooleanValue
	case *schema.Metric_StringValue:
		return value.StringValue
	default:
		return nil
	}
	switch datatype {
	case typeInt8:
		return int8(whole)
	case typeInt16:
		return int16(whole)
	case typeInt32:
		return int32(whole)
	case typeInt64:
		return int64(whole)
	}
	return whole
}

func sampleOf(metric *schema.Metric, datatype uint32, sent uint64) scada.Sample {
	if metric.Timestamp != nil {
		sent = *metric.Timestamp
	}
	sample := scada.Sample{Value: valueOf(metric, datatype), Time: time.UnixMilli(int64(sent)), Quality: scada.Good}
	properties := metric.GetProperties()
	if i := slices.Index(properties.GetKeys(), qualityProperty); i >= 0 && i < len(properties.Values) {
		if code := uint64(properties.Values[i].GetIntValue()) | properties.Values[i].GetLongValue(); code != qualityGood {
			sample = scada.Unusable("its quality is %d", int32(code))
		}
	}
	if metric.GetIsNull() {
		sample = scada.Unusable("it is null")
	}
	sample.Historical = metric.GetIsHistorical()
	return sample
}

func findMetric(p *schema.Payload, name string) *schema.Metric {
	if i := slices.IndexFunc(p.GetMetrics(), func(m *schema.Metric) bool { return m.GetName() == name }); i >= 0 {
		return p.Metrics[i]
	}
	return nil
}
