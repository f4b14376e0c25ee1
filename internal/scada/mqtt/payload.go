package mqtt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/markovcast/markovcast/internal/protoyaml"
	"github.com/markovcast/markovcast/internal/scada"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

const maxPayloadBytes = 16 << 20

var errNoField = errors.New("its JSON has no field")

// payload is a plain or JSON message. It is parsed once, however many inputs read it.
type payload struct {
	data []byte
	tree func() (any, error)
}

func newPayload(data []byte) *payload {
	return &payload{data: data, tree: sync.OnceValues(func() (tree any, err error) {
		text := bytes.TrimRight(bytes.TrimPrefix(data, []byte("\ufeff")), "\x00")
		if !json.Valid(text) {
			return nil, errors.New("its payload is not JSON")
		}
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		err = decoder.Decode(&tree)
		return tree, err
	})}
}

// at returns the value at a path, or the whole payload as text if the path is empty.
func (p *payload) at(path string) (any, error) {
	if len(p.data) > maxPayloadBytes {
		return nil, fmt.Errorf("its payload is larger than %d MiB", maxPayloadBytes>>20)
	}
	if path == "" {
		text, _ := scada.Spell(string(p.data))
		if strings.HasPrefix(text, `"`) {
			_ = json.Unmarshal([]byte(text), &text) // what is not a JSON string stays as it is
		}
		return text, nil
	}
	value, err := p.tree()
	if err != nil {
		return nil, err
	}
	for _, step := range steps(path) {
		found := false
		switch parent := value.(type) {
		case map[string]any:
			value, found = parent[step]
		case []any:
			if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(parent) {
				value, found = parent[i], true
			}
		}
		if !found {
			return nil, fmt.Errorf("%w %q", errNoField, path)
		}
	}
	if number, ok := value.(json.Number); ok {
		return string(number), nil
	}
	return value, nil
}

// steps splits a.b.0, or a JSON pointer, which can reach names that hold dots.
func steps(path string) []string {
	pointer, ok := strings.CutPrefix(path, "/")
	if !ok {
		return strings.Split(path, ".")
	}
	parts := strings.Split(pointer, "/")
	for i, part := range parts {
		parts[i] = strings.ReplaceAll(strings.ReplaceAll(part, "~1", "/"), "~0", "~")
	}
	return parts
}

// sample reads an input, from a plain payload if fields is nil. It also says whether the message
// speaks of that input at all.
func (p *payload) sample(fields *schema.JsonFields) (sample scada.Sample, present bool) {
	value, err := p.at(fields.GetValue())
	if err != nil {
		return scada.Unusable("%v", err), !errors.Is(err, errNoField)
	}
	sample = scada.Sample{Value: value, Quality: scada.Good}
	if fields.GetQuality() != "" {
		if value, err = p.at(fields.Quality); err == nil && !isAmong(value, fields.Good, "good", "ok", "true", "192") {
			err = fmt.Errorf("its quality is %.40q", fmt.Sprint(value))
		}
	}
	if err == nil && fields.GetTime() != "" {
		if value, err = p.at(fields.Time); err == nil {
			sample.Time, err = parseTime(value)
		}
	}
	if err != nil {
		return scada.Unusable("%v", err), true
	}
	return sample, true
}

func isAmong(value any, given []string, otherwise ...string) bool {
	if len(given) == 0 {
		given = otherwise
	}
	text, ok := scada.Spell(value)
	return ok && slices.ContainsFunc(given, func(each string) bool { return scada.Canonical(each) == scada.Canonical(text) })
}

// parseTime reads ISO 8601 with a zone, or a count since 1970. From 1973 to 5138 the size of a count
// tells whether it is of seconds, or of their thousandths, millionths or billionths.
func parseTime(value any) (time.Time, error) {
	text, _ := scada.Spell(value)
	if count, err := strconv.ParseFloat(text, 64); err == nil && count >= 0 && count < 1e20 {
		microseconds := count * 1e6
		for microseconds >= 1e17 {
			microseconds /= 1000
		}
		return time.UnixMicro(int64(microseconds + 0.5)), nil
	}
	stamp, err := protoyaml.ParseTimestamp(text)
	if err != nil {
		return time.Time{}, fmt.Errorf("its time: %w", err)
	}
	return stamp.AsTime(), nil
}
