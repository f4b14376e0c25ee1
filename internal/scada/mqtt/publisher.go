package mqtt

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/markovcast/markovcast/internal/scada"
)

// plainPublisher gives each output its own topic. The only message that it has the broker retain is
// fresh being false, so that nothing a broker keeps can pass as current.
type plainPublisher struct{}

func (plainPublisher) filters() []string          { return nil }
func (plainPublisher) receive(message, time.Time) {}

func (p plainPublisher) will(parting scada.Snapshot) message {
	parting.Values = slices.DeleteFunc(parting.Values, func(v scada.Value) bool { return v.Figure != scada.FigureFresh })
	return p.publish(parting, time.Time{})[0]
}

func (p plainPublisher) part(parting scada.Snapshot, now time.Time) []message {
	return p.publish(parting, now)
}

func (plainPublisher) publish(s scada.Snapshot, _ time.Time) (messages []message) {
	for _, value := range s.Values {
		m := message{topic: value.Tag, qos: 1, retained: value.Figure == scada.FigureFresh && !s.Fresh}
		if !value.Plain {
			// It cannot fail: the figures of a forecast are finite.
			m.payload, _ = json.Marshal(struct {
				Value      any       `json:"value"`
				Quality    string    `json:"quality"`
				IssuedAt   time.Time `json:"issued_at,omitzero"`
				ValidUntil any       `json:"valid_until"`
			}{inText(value.Data), strings.ToLower(strings.TrimPrefix(value.Quality.String(), "QUALITY_")), s.IssuedAt, inText(s.ValidUntil)})
		} else if data := value.Bare(); data != nil {
			m.payload = fmt.Append(nil, inText(data))
		} else {
			continue
		}
		messages = append(messages, m)
	}
	return messages
}

func inText(data any) any {
	if instant, ok := data.(time.Time); ok {
		return instant.UTC().Format("2006-01-02T15:04:05.000Z")
	}
	return data
}
