package protoyaml

import (
	"encoding/json"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseJSON builds the tree of a text that is known to be valid JSON. The YAML parser is several
// times slower, and refuses some JSON: surrogate pairs, and a colon on the line after its key.
func parseJSON(text []byte) *yaml.Node {
	scanner := jsonScanner{rest: string(text), line: 1}
	return scanner.value()
}

type jsonScanner struct {
	rest string
	line int
	// spare is allocated in blocks, since a study has many small nodes.
	spare []yaml.Node
}

// peek skips white space and separators, which validation has already checked.
func (s *jsonScanner) peek() byte {
	for ; ; s.rest = s.rest[1:] {
		switch c := s.rest[0]; c {
		case '\n':
			s.line++
		case ' ', '\t', '\r', ',', ':':
		default:
			return c
		}
	}
}

func (s *jsonScanner) value() *yaml.Node {
	if len(s.spare) == 0 {
		s.spare = make([]yaml.Node, 256)
	}
	node := &s.spare[0]
	s.spare = s.spare[1:]
	first := s.peek()
	node.Kind, node.Line = yaml.ScalarNode, s.line

	switch first {
	case '{', '[':
		node.Kind = yaml.SequenceNode
		if first == '{' {
			node.Kind, node.Content = yaml.MappingNode, make([]*yaml.Node, 0, 6)
		}
		s.rest = s.rest[1:]
		for next := s.peek(); next != '}' && next != ']'; next = s.peek() {
			node.Content = append(node.Content, s.value())
		}
		s.rest = s.rest[1:]
	case '"':
		end, escaped := 1, false
		for ; s.rest[end] != '"'; end++ {
			if s.rest[end] == '\\' {
				end, escaped = end+1, true
			}
		}
		node.Style, node.Value = yaml.DoubleQuotedStyle, s.rest[1:end]
		if escaped {
			_ = json.Unmarshal([]byte(s.rest[:end+1]), &node.Value) // a valid string cannot fail
		}
		s.rest = s.rest[end+1:]
	default:
		end := strings.IndexAny(s.rest, ",]} \t\r\n")
		if end < 0 {
			end = len(s.rest)
		}
		node.Value, s.rest = s.rest[:end], s.rest[end:]
	}
	return node
}
