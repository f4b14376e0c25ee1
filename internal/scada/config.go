package scada

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/markovcast/markovcast/internal/protoyaml"
	"github.com/markovcast/markovcast/internal/scada/schema"
	"github.com/markovcast/markovcast/internal/textenc"
)

// maxTags keeps the present state of all inputs within one batch of reports.
const maxTags = 10_000

// Config is a config file that was read. The parts that a protocol gives meaning to are checked by
// its adapter.
type Config struct {
	*schema.Config
	Source *protoyaml.Source

	heartbeat, maxLag time.Duration
	// states has each input's values, by their Canonical form.
	states []map[string]string
}

// NewConfig checks what was read from a file.
func NewConfig(message *schema.Config, source *protoyaml.Source) (*Config, error) {
	c := &Config{Config: message, Source: source}
	f := c.Faults()
	if c.Asset == "" {
		f.Add("asset", "is required: the name given to `markovcast asset put`")
	}
	if c.Protocol == nil {
		f.Add("", "give opcua or mqtt")
	}
	if n := len(c.Inputs) + len(c.Outputs); n == 0 || n > maxTags {
		f.Add("inputs", "there are %d inputs and outputs; give from 1 to %d", n, maxTags)
		return nil, f.Err()
	}
	c.heartbeat = f.Seconds("heartbeat_seconds", c.HeartbeatSeconds, 5, 0.25, 600)
	c.maxLag = f.Seconds("max_lag_seconds", c.MaxLagSeconds, 2, 0, 3600)
	c.checkInputs(f)
	c.checkOutputs(f)
	return c, f.Err()
}

func (c *Config) checkInputs(f *Faults) {
	mapped := map[string][]string{}
	for i, input := range c.Inputs {
		name, _, _ := strings.Cut(input.Component, "[")
		if name == "" {
			f.Add(InputField(i, "component"), "is required")
		} else if slices.ContainsFunc(mapped[name], func(other string) bool {
			return other == input.Component || other == name || input.Component == name
		}) {
			f.Add(InputField(i, "component"), "%q already has a tag; give each copy one", input.Component)
		}
		mapped[name] = append(mapped[name], input.Component)
		if input.Tag == "" {
			f.Add(InputField(i, "tag"), "is required")
		}
		if scale := input.CapacityScale; scale != nil && (!(*scale > 0) || math.IsInf(*scale, 0) || len(input.Values) > 0) {
			f.Add(InputField(i, "capacity_scale"), "give a number above zero, and no values with it")
		}
		states := map[string]string{}
		for _, value := range slices.Sorted(maps.Keys(input.Values)) {
			if state, twice := states[Canonical(value)]; twice && state != input.Values[value] {
				f.Add(InputField(i, "values"), "%q is there twice, in different spellings", value)
			}
			states[Canonical(value)] = input.Values[value]
		}
		c.states = append(c.states, states)
	}
}

func (c *Config) checkOutputs(f *Faults) {
	written := map[string]bool{}
	for i, output := range c.Outputs {
		if output.Tag == "" || written[output.Tag] {
			f.Add(OutputField(i, "tag"), "each output needs a tag of its own")
		}
		written[output.Tag] = true
		switch kind := KindOf(output.Figure); {
		case kind == 0:
			f.Add(OutputField(i, "figure"), "there is no figure %q; give %s", output.Figure, figureNames)
		case kind == Number && (output.Hours == nil || !(*output.Hours >= 0)):
			f.Add(OutputField(i, "hours"), "give the hours ahead at which %s is wanted, from 0", output.Figure)
		case kind != Number && output.Hours != nil:
			f.Add(OutputField(i, "hours"), "%s takes no hours", output.Figure)
		}
	}
	if len(c.Outputs) > 0 && c.CountOutputs(FigureFresh) != 1 {
		f.Add("outputs", "give exactly one output with the figure fresh, by which readers know that the others are current")
	}
}

// CountOutputs counts the outputs that have one of these figures.
func (c *Config) CountOutputs(figures ...string) (n int) {
	for _, output := range c.Outputs {
		if slices.Contains(figures, output.Figure) {
			n++
		}
	}
	return n
}

// Path resolves a file name that the config gives.
func (c *Config) Path(name string) string {
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(c.Source.Name), name)
}

// InputField is the path of an input's field.
func InputField(i int, field string) string { return fmt.Sprintf("inputs[%d].%s", i, field) }

// OutputField is the path of an output's field.
func OutputField(i int, field string) string { return fmt.Sprintf("outputs[%d].%s", i, field) }

// Faults gathers what is wrong with a config, each at its line.
type Faults struct {
	config *Config
	list   []error
}

// Faults starts an empty list.
func (c *Config) Faults() *Faults { return &Faults{config: c} }

// Fault is an error that waiting will not mend. One that is found at the start ends the bridge.
func (c *Config) Fault(field, format string, args ...any) error {
	return c.Source.Blame(field, fmt.Sprintf(format, args...))
}

func isFault(err error) bool { return errors.As(err, &protoyaml.Problem{}) }

// Add notes a fault of a field.
func (f *Faults) Add(field, format string, args ...any) {
	const most = 100
	if len(f.list) < most {
		f.list = append(f.list, f.config.Fault(field, format, args...))
	}
}

// Err joins the faults.
func (f *Faults) Err() error { return errors.Join(f.list...) }

// Seconds checks an optional duration.
func (f *Faults) Seconds(field string, given *float64, otherwise, least, most float64) time.Duration {
	if given != nil && *given >= least && *given <= most {
		otherwise = *given
	} else if given != nil {
		f.Add(field, "is %v; give from %v to %v", *given, least, most)
	}
	return time.Duration(otherwise * float64(time.Second))
}

// URL checks an address. It never repeats the text, which may hold a password.
func (f *Faults) URL(field, text string, schemes ...string) *url.URL {
	address, err := url.Parse(text)
	switch {
	case err != nil || address.Hostname() == "" || !slices.Contains(schemes, address.Scheme):
		f.Add(field, "give SCHEME://HOST:PORT, where SCHEME is %s", strings.Join(schemes, ", "))
	case address.User != nil:
		f.Add(field, "a user or password does not belong in the address; give it under login")
	default:
		return address
	}
	return &url.URL{}
}

// Password checks a login, and returns what reads its password. That is read for each connection,
// so that changing it needs no restart.
func (f *Faults) Password(field string, login *schema.Login, address *url.URL, encrypted bool) func() (string, error) {
	read := func() (string, error) {
		if name := login.GetPasswordVariable(); name != "" {
			if password := os.Getenv(name); password != "" {
				return password, nil
			}
			return "", f.config.Fault(field+".password_variable", "the environment has no variable of that name")
		}
		if login.GetPasswordFile() == "" {
			return "", nil
		}
		data, err := os.ReadFile(f.config.Path(login.GetPasswordFile()))
		if err != nil {
			return "", f.config.Fault(field+".password_file", "%v", err)
		}
		text, _ := textenc.Decode(data) // what cannot be decoded is no password
		password := strings.TrimRight(string(text.Content), "\n")
		if password == "" || strings.Contains(password, "\n") {
			return "", f.config.Fault(field+".password_file", "it must hold the password alone, on one line")
		}
		return password, nil
	}
	if login == nil {
		return read
	}
	if login.Username == "" {
		f.Add(field+".username", "is required")
	}
	ip, _ := netip.ParseAddr(address.Hostname())
	if local := ip.IsLoopback() || strings.EqualFold(address.Hostname(), "localhost"); !local && !encrypted && !login.Insecure {
		f.Add(field, "others could read or use the login on this connection; secure it, or set insecure: true here")
	}
	if _, err := read(); err != nil {
		f.list = append(f.list, err)
	}
	return read
}
