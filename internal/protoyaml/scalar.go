package protoyaml

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// parseScalar reads text as the field's type, so that off, no and 1 are names where a name is due.
func parseScalar(text string, field protoreflect.FieldDescriptor) (protoreflect.Value, error) {
	switch field.Kind() {
	case protoreflect.StringKind:
		return protoreflect.ValueOfString(text), nil
	case protoreflect.BoolKind:
		value := strings.EqualFold(text, "true")
		if !value && !strings.EqualFold(text, "false") {
			return protoreflect.Value{}, fmt.Errorf("expected true or false, found %s", quote(text))
		}
		return protoreflect.ValueOfBool(value), nil
	case protoreflect.DoubleKind:
		x, err := parseNumber(text)
		return protoreflect.ValueOfFloat64(x), err
	case protoreflect.FloatKind:
		x, err := parseNumber(text)
		return protoreflect.ValueOfFloat32(float32(x)), err
	case protoreflect.Uint32Kind, protoreflect.Fixed32Kind:
		return parseWhole[uint32](text, 0, math.MaxUint32)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		return parseWhole[uint64](text, 0, math.MaxUint64)
	case protoreflect.Int32Kind, protoreflect.Sint32Kind, protoreflect.Sfixed32Kind:
		return parseWhole[int32](text, math.MinInt32, math.MaxInt32)
	case protoreflect.EnumKind:
		return parseEnum(text, field.Enum())
	case protoreflect.BytesKind:
		data, err := base64.StdEncoding.DecodeString(text)
		return protoreflect.ValueOfBytes(data), err
	default:
		return parseWhole[int64](text, math.MinInt64, math.MaxInt64)
	}
}

func parseNumber(text string) (float64, error) {
	// Go would also take 1_000 and 0x1p3, which are not numbers in YAML 1.2.
	if !strings.ContainsAny(text, "_xX") {
		x, err := strconv.ParseFloat(text, 64)
		if errors.Is(err, strconv.ErrRange) {
			return 0, fmt.Errorf("%s is too large a number", quote(text))
		} else if err == nil {
			return x, nil
		}
	}
	switch lower := strings.ToLower(text); {
	case lower == ".nan", lower == ".inf", lower == "+.inf", lower == "-.inf":
		return strconv.ParseFloat(strings.Replace(lower, ".", "", 1), 64)
	case (strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0o")) && !strings.Contains(text, "_"):
		if n, err := strconv.ParseUint(text, 0, 53); err == nil {
			return float64(n), nil
		}
	}
	return 0, fmt.Errorf("expected a number such as 1250.5 or 1e-3, with a decimal point and no unit or separator, found %s", quote(text))
}

func parseWhole[T int32 | int64 | uint32 | uint64](text string, least int64, most uint64) (protoreflect.Value, error) {
	if n, err := strconv.ParseUint(text, 10, 64); err == nil && n <= most {
		return protoreflect.ValueOf(T(n)), nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if x, notNumber := parseNumber(text); err != nil && notNumber == nil && x == math.Trunc(x) && math.Abs(x) < 1<<53 {
		n, err = int64(x), nil // 2.0 or 1e6
	}
	if err != nil || n < least || n > 0 && uint64(n) > most {
		return protoreflect.Value{}, fmt.Errorf("expected a whole number from %d to %d, found %s", least, most, quote(text))
	}
	return protoreflect.ValueOf(T(n)), nil
}

// parseEnum takes a value's number or name, in any case and with or without the enum's prefix.
func parseEnum(text string, enum protoreflect.EnumDescriptor) (protoreflect.Value, error) {
	var names []string
	for i := range enum.Values().Len() {
		value := enum.Values().Get(i)
		name := fold(string(value.Name()))
		if name == fold(text) || name == fold(string(enum.Name())+text) || text == strconv.Itoa(int(value.Number())) {
			return protoreflect.ValueOfEnum(value.Number()), nil
		}
		names = append(names, string(value.Name()))
	}
	return protoreflect.Value{}, fmt.Errorf("expected one of %s, found %s", strings.Join(names, ", "), quote(text))
}

// wellKnownParsers read the messages that the JSON mapping writes as strings.
var wellKnownParsers = map[protoreflect.FullName]func(string) (proto.Message, error){
	"google.protobuf.Timestamp": func(text string) (proto.Message, error) { return ParseTimestamp(text) },
	"google.protobuf.Duration": func(text string) (proto.Message, error) {
		duration, err := time.ParseDuration(text)
		if err != nil {
			return nil, fmt.Errorf("expected a duration such as 90s or 1h30m, found %s", quote(text))
		}
		return durationpb.New(duration), nil
	},
}

// ParseTimestamp reads an ISO 8601 date and time. The offset from UTC is required: a guess would
// shift every frame.
func ParseTimestamp(text string) (*timestamppb.Timestamp, error) {
	compact := strings.ReplaceAll(strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1), " ", "")
	compact = strings.Replace(compact, "UTC", "Z", 1)
	for _, clock := range []string{"15:04:05", "15:04"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
			if t, err := time.Parse("2006-01-02T"+clock+zone, compact); err == nil && timestamppb.New(t).IsValid() {
				return timestamppb.New(t), nil
			}
		}
	}
	return nil, fmt.Errorf("expected a time with its zone, such as 2026-01-31T06:00:00Z or 2026-01-31 07:00+01:00, found %s", quote(text))
}

func (d *decoder) wellKnown(node *yaml.Node, into protoreflect.Message, parse func(string) (proto.Message, error)) {
	if value, err := parse(node.Value); err != nil {
		d.fail(node, "%v", err)
	} else {
		proto.Merge(into.Interface(), value)
	}
}
