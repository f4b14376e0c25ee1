package protoyaml

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/markovcast/markovcast/internal/spelling"
)

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// fold makes snake_case, camelCase and their near misses equal.
func fold(name string) string { return strings.ToLower(separators.Replace(name)) }

// suggest says what an unknown key was probably meant to be.
func suggest(key string, descriptor protoreflect.MessageDescriptor) string {
	if key != "" && strings.Trim(key, "0123456789") == "" {
		return "if it is the end of a number, write a decimal point and no thousands separator"
	}
	if name, _, ok := strings.Cut(key, ":"); ok && descriptor.Fields().ByName(protoreflect.Name(name)) != nil {
		return "put a space after the colon"
	}
	fields, folded := descriptor.Fields(), fold(fmt.Sprintf("%.60s", key))
	best, bestDistance := "", 1+max(1, len(folded)/3)
	for i := range fields.Len() {
		name := string(fields.Get(i).Name())
		distance := spelling.Distance(folded, fold(name))
		if len(folded) > 1 && (strings.HasPrefix(fold(name), folded) || strings.HasPrefix(folded, fold(name))) {
			distance = min(distance, 1) // rate for rate_per_hour, capacity_mw for capacity
		}
		if distance < bestDistance {
			best, bestDistance = name, distance
		}
	}
	if best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	for i := range fields.Len() {
		if inner := fields.Get(i).Message(); inner != nil && !inner.IsMapEntry() && inner.Fields().ByName(protoreflect.Name(key)) != nil {
			return fmt.Sprintf("did you mean to put it under %q?", fields.Get(i).Name())
		}
	}
	return "the fields here are " + fieldNames(descriptor)
}

func fieldNames(descriptor protoreflect.MessageDescriptor) string {
	names := make([]string, descriptor.Fields().Len())
	for i := range names {
		names[i] = string(descriptor.Fields().Get(i).Name())
	}
	return strings.Join(names, ", ")
}
