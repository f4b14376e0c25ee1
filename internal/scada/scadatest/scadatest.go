// Package scadatest holds what the tests of the bridge's packages share.
package scadatest

import (
	"strings"
	"testing"

	"github.com/markovcast/markovcast/internal/protoyaml"
	"github.com/markovcast/markovcast/internal/scada/schema"
)

// Read reads a config's text as the file bridge.yaml.
func Read(t testing.TB, text string) (*schema.Config, *protoyaml.Source) {
	t.Helper()
	message := &schema.Config{}
	source, err := protoyaml.Unmarshal("bridge.yaml", []byte(text), message)
	Want(t, err, "")
	return message, source
}

// Want fails unless the error holds this text, or for no text unless there is no error.
func Want(t testing.TB, err error, text string) {
	t.Helper()
	if (err == nil) != (text == "") || err != nil && !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want %q", err, text)
	}
}

// Mistake is a replacement in a sound config, and the error that it should draw.
type Mistake struct{ Old, New, Message string }

// Refuses holds a check against a sound config and each mistake in it.
func Refuses(t *testing.T, sound string, check func(*schema.Config, *protoyaml.Source) error, mistakes []Mistake) {
	t.Helper()
	Want(t, check(Read(t, sound)), "")
	for _, m := range mistakes {
		t.Run(m.New, func(t *testing.T) {
			err := check(Read(t, strings.Replace(sound, m.Old, m.New, 1)))
			if Want(t, err, m.Message); err != nil && strings.Contains(err.Error(), "hunter2") {
				t.Errorf("a password is in %q", err)
			}
		})
	}
}
