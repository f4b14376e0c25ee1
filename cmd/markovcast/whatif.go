package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// whatIfFlags start a forecast from an asset, or from other states than its study gives.
type whatIfFlags struct {
	asset  string
	states []string
}

func (f *whatIfFlags) register(command *cobra.Command) {
	command.Flags().StringVar(&f.asset, "asset", "", "start from the live state of the asset `NAME`, on --server or at "+defaultAddress)
	command.Flags().StringArrayVar(&f.states, "state", nil, "start with `COMPONENT=STATE`, just entered; can be repeated")
}

func (f *whatIfFlags) checkArguments(command *cobra.Command, args []string) error {
	for _, text := range f.states {
		if !strings.Contains(text, "=") {
			return fmt.Errorf("--state %q: write COMPONENT=STATE", text)
		}
	}
	if command.Flags().Changed("asset") && f.asset == "" {
		return errors.New("--asset: give a name")
	}
	if f.asset != "" && len(args) == 0 {
		return nil
	}
	return oneFile(command, args)
}

// read loads the study or the overrides, and sends a forecast from an asset to a running server.
func (f *whatIfFlags) read(command *cobra.Command, study *studyFlags, connection *connectionFlags, args []string) (*pb.ForecastRequest, *input, error) {
	request, in, err := study.read(command, append(args, noFile)[0])
	if err != nil {
		return nil, nil, err
	}
	for _, text := range f.states {
		scenario, at := ensure(&request.Scenario), strings.LastIndex(text, "=")
		if scenario.Initial == nil {
			scenario.Initial, in.flagFor["scenario.initial"] = map[string]*pb.InitialState{}, "state"
		}
		scenario.Initial[text[:at]] = &pb.InitialState{Kind: &pb.InitialState_State{State: text[at+1:]}}
	}
	if request.Asset = cmp.Or(f.asset, request.Asset); request.Asset != "" {
		connection.address = cmp.Or(connection.address, defaultAddress)
	}
	return request, in, nil
}
