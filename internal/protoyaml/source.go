// Package protoyaml reads and writes protobuf messages as YAML 1.2 or JSON, in protobuf's JSON
// mapping, with errors that name the file and the line.
package protoyaml

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/markovcast/markovcast/internal/textenc"
)

// Source is a file that was read. It finds the lines of fields that are later found to be at fault.
type Source struct {
	// Name is what messages call the file.
	Name string
	// Warnings are what the user should be told about the reading.
	Warnings []string
	tree     func() *yaml.Node
}

// Problem is one thing wrong in a file.
type Problem struct {
	File string
	// Line counts from 1, and is zero if no line is to blame.
	Line int
	// Field is the path from the top of the file. It can be empty.
	Field   string
	Message string
}

func (p Problem) Error() string {
	text := p.File
	if p.Line > 0 {
		text += ":" + strconv.Itoa(p.Line)
	}
	if p.Field != "" {
		text += ": " + p.Field
	}
	return text + ": " + p.Message
}

// Unmarshal reads a file's bytes, in any usual encoding, into an empty message. Its error is a
// Problem, or joins several.
func Unmarshal(name string, data []byte, into proto.Message) (*Source, error) {
	text, err := textenc.Decode(data)
	if err != nil {
		return nil, Problem{File: name, Message: err.Error()}
	}
	source := &Source{Name: name}
	if text.Guessed {
		source.Warnings = append(source.Warnings, fmt.Sprintf("%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8", name, text.Encoding))
	}
	// The largest files are JSON that a program wrote. They need a tree only if a line is asked for.
	if protojson.Unmarshal(text.Content, into) == nil && json.Valid(text.Content) {
		source.tree = sync.OnceValue(func() *yaml.Node { return parseJSON(text.Content) })
		return source, nil
	}
	proto.Reset(into)
	root, err := parse(name, text.Content)
	if err != nil {
		return nil, err
	}
	if err := decode(name, root, into.ProtoReflect()); err != nil {
		return nil, err
	}
	source.tree = func() *yaml.Node { return root }
	return source, nil
}

// Blame places a message about a field, such as system.components[0].name or
// scenario.initial["pump"].state, at the field's line, or else at that of the nearest field above
// it that the file has.
func (s *Source) Blame(field, message string) Problem {
	problem := Problem{File: s.Name, Field: field, Message: message}
	node := s.tree()
	for rest := field; rest != "" && node != nil; {
		var step string
		step, rest = nextStep(rest)
		var line int
		if node, line = child(resolve(node), step); node != nil {
			problem.Line = line
		}
	}
	return problem
}

// nextStep takes a name, an index or a quoted key off the front of a path.
func nextStep(path string) (step, rest string) {
	path = strings.TrimPrefix(path, ".")
	inside, bracketed := strings.CutPrefix(path, "[")
	if !bracketed {
		if end := strings.IndexAny(path, ".["); end >= 0 {
			return path[:end], path[end:]
		}
		return path, ""
	}
	if quoted, err := strconv.QuotedPrefix(inside); err == nil {
		step, _ = strconv.Unquote(quoted)
		return step, strings.TrimPrefix(inside[len(quoted):], "]")
	}
	step, rest, _ = strings.Cut(inside, "]")
	return step, rest
}

func child(node *yaml.Node, step string) (found *yaml.Node, line int) {
	switch node.Kind {
	case yaml.SequenceNode:
		if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(node.Content) {
			return node.Content[i], node.Content[i].Line
		}
	case yaml.MappingNode:
		for e := range entries(node) {
			if e.key.Value == step {
				return e.value, e.key.Line
			}
			if found == nil && fold(e.key.Value) == fold(step) {
				found, line = e.value, e.key.Line
			}
		}
	}
	return found, line
}
