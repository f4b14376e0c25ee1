package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
)

// choice is a flag with a fixed set of values.
type choice struct {
	value   *string
	allowed []string
}

// choiceFlag declares a choice whose default is the first value allowed.
func choiceFlag(command *cobra.Command, value *string, name, usage string, allowed ...string) {
	*value = allowed[0]
	command.Flags().Var(choice{value, allowed}, name, usage)
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

func (c choice) String() string { return *c.value }
func (c choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c choice) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.allowed, text) {
		return fmt.Errorf("choose one of %s", strings.Join(c.allowed, ", "))
	}
	*c.value = text
	return nil
}

// byteSize is a flag such as 64MiB or 1.5GB.
type byteSize int64

var sizeUnits = []struct {
	name  string
	bytes int64
}{{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"kB", 1e3}, {"B", 1}}

func (b *byteSize) Type() string { return "size" }

func (b *byteSize) String() string {
	for _, unit := range sizeUnits {
		if int64(*b)%unit.bytes == 0 {
			return strconv.FormatInt(int64(*b)/unit.bytes, 10) + unit.name
		}
	}
	return ""
}

func (b *byteSize) Set(text string) error {
	text, scale := strings.ToLower(text), int64(1)
	for _, unit := range sizeUnits {
		if number, ok := strings.CutSuffix(text, strings.ToLower(unit.name)); ok {
			text, scale = number, unit.bytes
			break
		}
	}
	x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if x *= float64(scale); err != nil || !(x >= 1 && x < math.MaxInt64/2) {
		return errors.New("give a size such as 512MiB or 4GB")
	}
	*b = byteSize(x)
	return nil
}

// oneFile accepts exactly one FILE argument.
func oneFile(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give one FILE, or - for standard input (got %d arguments)", len(args))
	}
	return nil
}
