package opcua

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/gopcua/opcua"
	"github.com/gopcua/opcua/id"
	"github.com/gopcua/opcua/ua"

	"github.com/markovcast/markovcast/internal/scada"
)

var (
	floats = []ua.TypeID{ua.TypeIDDouble, ua.TypeIDFloat}
	wholes = []ua.TypeID{ua.TypeIDInt32, ua.TypeIDUint32, ua.TypeIDInt16, ua.TypeIDUint16, ua.TypeIDInt64, ua.TypeIDUint64}
	// fitting lists the types that hold a kind of figure, its own first. A whole number would round a
	// probability to zero.
	fitting = map[scada.Kind][]ua.TypeID{
		scada.Number:  floats,
		scada.Flag:    slices.Concat([]ua.TypeID{ua.TypeIDBoolean, ua.TypeIDByte, ua.TypeIDSByte}, wholes, floats),
		scada.Counter: slices.Concat(wholes, floats),
		scada.Instant: {ua.TypeIDDateTime, ua.TypeIDString, ua.TypeIDInt64, ua.TypeIDUint64, ua.TypeIDUint32, ua.TypeIDDouble},
		scada.Text:    {ua.TypeIDString},
	}
	zeros = map[ua.TypeID]any{
		ua.TypeIDBoolean: false, ua.TypeIDSByte: int8(0), ua.TypeIDByte: uint8(0), ua.TypeIDInt16: int16(0), ua.TypeIDUint16: uint16(0),
		ua.TypeIDInt32: int32(0), ua.TypeIDUint32: uint32(0), ua.TypeIDInt64: int64(0), ua.TypeIDUint64: uint64(0),
		ua.TypeIDFloat: float32(0), ua.TypeIDDouble: 0.0, ua.TypeIDString: "", ua.TypeIDDateTime: time.Time{},
	}
	// masks are what a write carries. Many servers refuse timestamps, and some status codes too.
	masks = []byte{ua.DataValueValue | ua.DataValueStatusCode | ua.DataValueSourceTimestamp, ua.DataValueValue | ua.DataValueStatusCode, ua.DataValueValue}
)

// prepare chooses the type in which an output is written, or says why there is none.
func (n *node) prepare(figure string, dataType, value *ua.Variant) (fault string) {
	types := fitting[scada.KindOf(figure)]
	declared, _ := dataType.Value().(*ua.NodeID)
	standard := uint32(0)
	if declared != nil && declared.Namespace() == 0 {
		standard = declared.IntID()
	}
	switch n.kind = value.Type(); {
	case standard >= id.Boolean && standard <= id.LocalizedText:
		n.kind = ua.TypeID(standard)
	case n.kind == ua.TypeIDNull: // a derived or abstract type, and no value to tell by
		n.kind = types[0]
	}
	if !slices.Contains(types, n.kind) || value.Has(ua.VariantArrayValues) {
		var names []string
		for _, each := range types {
			names = append(names, strings.TrimPrefix(each.String(), "TypeID"))
		}
		return fmt.Sprintf("it cannot hold %s; its type must be a single %s", figure, strings.Join(names, " or "))
	}
	if n.last = value; value.Type() != n.kind {
		n.last = ua.MustVariant(zeros[n.kind])
	}
	return ""
}

// convert gives data the node's type. As a number, a flag is 0 or 1 and an instant is seconds since 1970.
func (n *node) convert(data any) *ua.Variant {
	if instant, ok := data.(time.Time); ok && n.kind == ua.TypeIDString {
		data = instant.UTC().Format(time.RFC3339)
	} else if ok && n.kind != ua.TypeIDDateTime {
		data = instant.Unix()
	} else if flag, ok := data.(bool); ok && n.kind != ua.TypeIDBoolean {
		data = map[bool]int{true: 1}[flag]
	}
	return ua.MustVariant(reflect.ValueOf(data).Convert(reflect.TypeOf(zeros[n.kind])).Interface())
}

// dataValue holds NaN in place of any number that is not good, since a server may take a status code
// and then drop it.
func (n *node) dataValue(value scada.Value, issuedAt time.Time) *ua.DataValue {
	if data := value.Bare(); data != nil {
		n.last = n.convert(data)
	}
	result := &ua.DataValue{EncodingMask: masks[n.carries], Value: n.last, SourceTimestamp: time.Now()}
	if scada.KindOf(value.Figure) == scada.Number && value.Quality == scada.Good {
		result.SourceTimestamp = issuedAt
	}
	switch value.Quality {
	case scada.Bad:
		result.Status = ua.StatusBadNoCommunication
	case scada.Uncertain:
		result.Status = ua.StatusUncertain
	}
	return result
}

// writer writes the config's outputs, and knows of no other nodes.
type writer struct {
	client  *opcua.Client
	link    *scada.Link
	targets []*node
	// refused is the trouble that was last logged.
	refused string
}

// write sends fresh in a request of its own, since a server may take one request's nodes in any
// order. It is true only if every other output was taken.
func (w *writer) write(ctx context.Context, s scada.Snapshot) error {
	if len(s.Values) == 0 {
		return nil
	}
	split := 1
	if s.Fresh {
		split = len(s.Values) - 1
	}
	for _, values := range [][]scada.Value{s.Values[:split], s.Values[split:]} {
		refused, err := w.send(ctx, values, s.IssuedAt)
		if refused != "" && refused != w.refused {
			w.link.Log.Error("an output cannot be written", "reason", refused)
			w.refused = refused
		}
		if err != nil {
			return err
		} else if refused != "" && s.Fresh {
			return w.write(ctx, w.link.Withdrawn(refused))
		}
	}
	if s.Fresh {
		w.refused = ""
	}
	return nil
}

func (w *writer) send(ctx context.Context, values []scada.Value, issuedAt time.Time) (refused string, err error) {
	var sent, again []scada.Value
	var writes []*ua.WriteValue
	for _, value := range values {
		if n := w.targets[value.Index]; n.fault != "" {
			refused = value.Tag + ": " + n.fault
		} else {
			sent, writes = append(sent, value), append(writes, &ua.WriteValue{NodeID: n.id, AttributeID: ua.AttributeIDValue, Value: n.dataValue(value, issuedAt)})
		}
	}
	results, err := inBatches(writes, func(batch []*ua.WriteValue) ([]ua.StatusCode, error) {
		response, err := ask[*ua.WriteResponse](ctx, w.client, &ua.WriteRequest{NodesToWrite: batch})
		if err != nil {
			return nil, fmt.Errorf("writing: %w", err)
		}
		return response.Results, nil
	})
	for i, code := range results {
		if n := w.targets[sent[i].Index]; code == ua.StatusBadWriteNotSupported && n.carries < len(masks)-1 {
			n.carries++
			again = append(again, sent[i])
		} else if isBad(code) {
			refused = sent[i].Tag + ": the server answers " + statusName(code)
		}
	}
	if len(again) > 0 {
		var later string
		if later, err = w.send(ctx, again, issuedAt); later != "" {
			refused = later
		}
	}
	return refused, err
}
