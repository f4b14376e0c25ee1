package protoyaml

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const (
	maxProblems = 20
	// maxDepth is far above any server's limit on nesting, and below protobuf's own.
	maxDepth = 4000
)

// decoder fills a message from a tree, and goes on after a problem so as to report several at once.
type decoder struct {
	file     string
	path     []step
	problems []error
}

// step is a field's name, a list's index or a map's key.
type step struct {
	name  string
	index int
	isKey bool
}

func decode(file string, root *yaml.Node, into protoreflect.Message) error {
	d := decoder{file: file}
	d.message(root, into)
	return errors.Join(d.problems...)
}

func (d *decoder) fail(node *yaml.Node, format string, args ...any) {
	if len(d.problems) == maxProblems {
		d.problems = append(d.problems, Problem{File: d.file, Message: "there are more problems; mend these first"})
	}
	if len(d.problems) > maxProblems {
		return
	}
	var field strings.Builder
	for i, s := range d.path {
		switch {
		case i == 40:
			field.WriteString("...")
		case i > 40:
		case s.isKey:
			field.WriteString("[" + quote(s.name) + "]")
		case s.name == "":
			field.WriteString("[" + strconv.Itoa(s.index) + "]")
		default:
			field.WriteString("." + s.name)
		}
	}
	d.problems = append(d.problems, Problem{File: d.file, Line: node.Line, Field: strings.TrimPrefix(field.String(), "."), Message: fmt.Sprintf(format, args...)})
}

func (d *decoder) push(s step) { d.path = append(d.path, s) }
func (d *decoder) pop()        { d.path = d.path[:len(d.path)-1] }

// given is a field that a mapping has set.
type given struct {
	field protoreflect.FieldDescriptor
	entry
}

func (d *decoder) message(node *yaml.Node, into protoreflect.Message) {
	node = resolve(node)
	descriptor := into.Descriptor()
	if parse, ok := wellKnownParsers[descriptor.FullName()]; ok {
		d.wellKnown(node, into, parse)
		return
	}
	if len(d.path) > maxDepth {
		d.fail(node, "the nesting is too deep")
		return
	}
	if node.Kind != yaml.MappingNode {
		d.fail(node, "expected a mapping with fields such as %s, found %s", fieldNames(descriptor), describe(node))
		return
	}
	seen := make([]given, 0, 8)
	for e := range entries(node) {
		field := d.fieldFor(e.key, descriptor)
		if field == nil {
			continue
		}
		value := resolve(e.value)
		if isNull(value) && field.ContainingOneof() != nil && !slices.ContainsFunc(seen, func(g given) bool { return g.field == field }) {
			seen = append(seen, given{field, e}) // it excludes no other choice
			continue
		}
		rival := slices.IndexFunc(seen, func(g given) bool {
			return g.field == field || field.ContainingOneof() != nil && g.field.ContainingOneof() == field.ContainingOneof() && !isNull(resolve(g.value))
		})
		switch {
		case rival < 0:
			seen = append(seen, given{field, e})
			d.push(step{name: string(field.Name())})
			d.field(value, into, field)
			d.pop()
		case seen[rival].owner != e.owner || seen[rival].key == e.key && e.owner != node: // a merged entry that is overridden
		case seen[rival].field == field:
			d.fail(e.key, "%s is given twice, first on line %d", field.Name(), seen[rival].key.Line)
		default:
			d.fail(e.key, "give either %s or %s, not both", seen[rival].field.Name(), field.Name())
		}
	}
}

// usableKey reports a key that cannot name anything.
func (d *decoder) usableKey(key *yaml.Node) bool {
	switch {
	case key.Kind != yaml.ScalarNode:
		d.fail(key, "expected a name as the key, found %s", describe(key))
	case isMergeKey(key):
		d.fail(key, "<< may be given once, with a mapping or a list of mappings")
	default:
		return true
	}
	return false
}

func (d *decoder) fieldFor(key *yaml.Node, descriptor protoreflect.MessageDescriptor) protoreflect.FieldDescriptor {
	if !d.usableKey(key) {
		return nil
	}
	if field := descriptor.Fields().ByName(protoreflect.Name(key.Value)); field != nil {
		return field
	}
	if field := descriptor.Fields().ByJSONName(key.Value); field != nil {
		return field
	}
	// Keys at the top that begin with x- are a place to define anchors.
	if isExtension := len(d.path) == 0 && strings.HasPrefix(key.Value, "x-"); !isExtension && len(d.problems) <= maxProblems {
		d.fail(key, "unknown field %s; %s", quote(key.Value), suggest(key.Value, descriptor))
	}
	return nil
}

func (d *decoder) field(node *yaml.Node, into protoreflect.Message, field protoreflect.FieldDescriptor) {
	switch {
	case isNull(node), isBlank(node) && (field.IsList() || field.IsMap()):
	case field.IsMap():
		d.mapField(node, into.Mutable(field).Map(), field)
	case field.IsList():
		if node.Kind != yaml.SequenceNode {
			d.fail(node, "expected a list, found %s; write [a, b], or begin each item with \"- \"", describe(node))
			return
		}
		list := into.Mutable(field).List()
		for i, item := range node.Content {
			d.push(step{index: i})
			if value, ok := d.value(item, field, list.NewElement); ok {
				list.Append(value)
			}
			d.pop()
		}
	default:
		if value, ok := d.value(node, field, func() protoreflect.Value { return into.NewField(field) }); ok {
			into.Set(field, value)
		}
	}
}

func (d *decoder) mapField(node *yaml.Node, into protoreflect.Map, field protoreflect.FieldDescriptor) {
	if node.Kind != yaml.MappingNode {
		d.fail(node, "expected a mapping by name, found %s", describe(node))
		return
	}
	seen := map[any]entry{}
	for e := range entries(node) {
		if !d.usableKey(e.key) {
			continue
		}
		key, err := parseScalar(e.key.Value, field.MapKey())
		if err != nil {
			d.fail(e.key, "%v", err)
			continue
		}
		if first, repeated := seen[key.Interface()]; repeated {
			if first.owner == e.owner && (first.key != e.key || e.owner == node) {
				d.fail(e.key, "%s is given twice, first on line %d", quote(e.key.Value), first.key.Line)
			}
			continue
		}
		seen[key.Interface()] = e
		d.push(step{name: e.key.Value, isKey: true})
		if value, ok := d.value(e.value, field.MapValue(), into.NewValue); ok {
			into.Set(key.MapKey(), value)
		}
		d.pop()
	}
}

// value reads one message or scalar.
func (d *decoder) value(node *yaml.Node, field protoreflect.FieldDescriptor, newMessage func() protoreflect.Value) (protoreflect.Value, bool) {
	switch node = resolve(node); {
	case isBlank(node), isNull(node):
		// A forgotten capacity or demand must not pass as zero or as none.
		d.fail(node, "the value is missing; give one or remove the entry")
	case field.Message() != nil:
		value := newMessage()
		d.message(node, value.Message())
		return value, true
	case node.Kind != yaml.ScalarNode:
		d.fail(node, "expected a single value, found %s", describe(node))
	default:
		value, err := parseScalar(node.Value, field)
		if err == nil {
			return value, true
		}
		d.fail(node, "%v", err)
	}
	return protoreflect.Value{}, false
}

func describe(node *yaml.Node) string {
	switch node.Kind {
	case yaml.MappingNode:
		return "a mapping"
	case yaml.SequenceNode:
		return "a list"
	default:
		return quote(node.Value)
	}
}

// quote shows the start of a user's text, with control characters escaped.
func quote(text string) string {
	if short := fmt.Sprintf("%.60s", text); short != text {
		return strconv.Quote(short + "...")
	}
	return strconv.Quote(text)
}
